//! The `%…` parts of the formats of `printf` and `scanf`, as glibc reads them.

/// The two families read a format differently.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    /// `printf`, where `*` takes an argument.
    Print,
    /// `scanf`, where `*` stores nothing.
    Scan,
}

/// One part of a format, from its `%` to its letter.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Conversion {
    /// How many `*` it has.
    pub stars: usize,
    /// As digits give it. In `scanf`, it bounds the input.
    pub width: Option<u64>,
    /// `Some(None)` for a precision that an argument gives.
    pub precision: Option<Option<u64>>,
    /// `scanf` allocates the buffer.
    pub allocates: bool,
    /// The modifier of the argument's size, such as `ll`.
    pub length: String,
    /// `S` and `C` are given as `ls` and `lc`.
    pub letter: u8,
}

/// An error has those before the first that is not understood, or that picks its argument by position.
pub fn conversions(format: &[u8], direction: Direction) -> Result<Vec<Conversion>, Vec<Conversion>> {
    let (mut conversions, mut rest) = (Vec::new(), Rest(format));
    loop {
        rest.take_while(|byte| byte != b'%');
        if !rest.take(b'%') {
            return Ok(conversions);
        }
        match rest.conversion(direction) {
            Some(Conversion { letter: b'%', stars: 0, .. }) => {}
            Some(Conversion { letter: b'%', .. }) | None => return Err(conversions),
            Some(conversion) => conversions.push(conversion),
        }
    }
}

struct Rest<'a>(&'a [u8]);

impl<'a> Rest<'a> {
    fn conversion(&mut self, direction: Direction) -> Option<Conversion> {
        let (flags, letters): (&[u8], &[u8]) = match direction {
            Direction::Print => (b"-+ #'0I*", b"diouxXbBeEfFgGaAcCsSpnm%"),
            Direction::Scan => (b"'I*", b"diouxXbeEfFgGaAcCsS[pn%"),
        };
        let flags = self.take_while(|byte| flags.contains(&byte));
        let stars = flags.iter().filter(|&&flag| flag == b'*').count();
        let mut conversion = Conversion { stars, width: self.number(), ..Conversion::default() };
        match direction {
            Direction::Print if self.take(b'.') => {
                let is_given = self.take(b'*');
                conversion.stars += usize::from(is_given);
                conversion.precision = Some((!is_given).then(|| self.number().unwrap_or(0)));
            }
            Direction::Print => {}
            Direction::Scan => {
                conversion.width = conversion.width.filter(|&width| width > 0);
                conversion.allocates = self.take(b'm');
            }
        }
        conversion.length =
            String::from_utf8_lossy(self.take_while(|byte| b"hlLqjzZt".contains(&byte))).into();
        conversion.letter = letters.iter().copied().find(|&letter| self.take(letter))?;
        match conversion.letter {
            b'S' | b'C' => {
                conversion.length = "l".into();
                conversion.letter.make_ascii_lowercase();
            }
            b'[' => {
                // The first member of a set may be `]`.
                self.take(b'^');
                self.take(b']');
                self.take_while(|byte| byte != b']');
            }
            // Before C99, that was another way to write `%ms`.
            b'a' if direction == Direction::Scan && matches!(self.0, [b's' | b'S' | b'[', ..]) => {
                return None;
            }
            _ => {}
        }
        Some(conversion)
    }

    fn number(&mut self) -> Option<u64> {
        let digits =
            self.take_while(|byte| byte.is_ascii_digit()).iter().map(|digit| u64::from(digit - b'0'));
        digits.reduce(|number, digit| (number * 10 + digit).min(u32::MAX.into()))
    }

    fn take(&mut self, wanted: u8) -> bool {
        self.0.strip_prefix(&[wanted]).inspect(|rest| self.0 = rest).is_some()
    }

    fn take_while(&mut self, is_wanted: impl Fn(u8) -> bool) -> &'a [u8] {
        let taken;
        (taken, self.0) = self.0.split_at(self.0.iter().take_while(|&&byte| is_wanted(byte)).count());
        taken
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn letters(format: &str, direction: Direction) -> Option<String> {
        Some(
            conversions(format.as_bytes(), direction)
                .ok()?
                .iter()
                .map(|found| char::from(found.letter))
                .collect(),
        )
    }

    #[test]
    fn flags_come_in_any_order_before_the_width() {
        let found = conversions(b"%0+20.d%%%-*.*s", Direction::Print).unwrap();
        assert_eq!((found[0].width, found[0].precision), (Some(20), Some(Some(0))));
        assert_eq!((found[1].stars, found[1].width, found[1].precision), (2, None, Some(None)));
    }

    #[test]
    fn a_set_hides_what_is_in_it() {
        assert_eq!(letters("%m[^]%d] %2C %m[%s]%u", Direction::Scan).as_deref(), Some("[c[u"));
    }

    #[test]
    fn what_is_not_understood_ends_the_known_part() {
        assert_eq!(conversions(b"%s 100%\n", Direction::Print).unwrap_err().len(), 1);
        for format in ["%2$d", "%w32d", "%d %y", "%"] {
            assert_eq!(letters(format, Direction::Print), None, "{format}");
        }
        assert_eq!(letters("%as", Direction::Scan), None);
    }
}
