//! The compiler flags that change what a program means.

#[derive(Clone, Copy, Debug, Default)]
pub struct Dialect {
    pub unsigned_char: bool,
    pub short_enums: bool,
    pub short_wchar: bool,
    /// The greatest alignment of a member, from `-fpack-struct`.
    pub pack: Option<u64>,
    /// Signed sums and products wrap.
    pub wrapping: bool,
    /// `auto x = …` infers the type, where older standards mean `int`.
    pub c23: bool,
    /// Only braces make a scope, and no constant is wider than `long long`.
    pub c89: bool,
    /// `extern inline` gives no symbol and `inline` does, which C99 has the other way round.
    pub gnu_inline: bool,
    pub openmp: bool,
}

impl Dialect {
    pub fn from_flags(flags: &[String]) -> Self {
        let mut dialect = Self::default();
        for flag in flags {
            match flag.split_once('=').unwrap_or((flag, "")) {
                ("-funsigned-char" | "-fno-signed-char", _) => dialect.unsigned_char = true,
                ("-fsigned-char" | "-fno-unsigned-char", _) => dialect.unsigned_char = false,
                ("-fshort-enums", _) => dialect.short_enums = true,
                ("-fno-short-enums", _) => dialect.short_enums = false,
                ("-fshort-wchar", _) => dialect.short_wchar = true,
                ("-fpack-struct", bytes) => dialect.pack = Some(bytes.parse().unwrap_or(1).max(1)),
                ("-fwrapv" | "-fno-strict-overflow", _) => dialect.wrapping = true,
                ("-fno-wrapv", _) => dialect.wrapping = false,
                ("-fopenmp", _) => dialect.openmp = true,
                ("-fgnu89-inline", _) => dialect.gnu_inline = true,
                ("-std" | "--std" | "-ansi", name) => {
                    dialect.c23 = name.starts_with("c2") || name.starts_with("gnu2");
                    dialect.c89 = matches!(
                        name,
                        "" | "c89" | "c90" | "gnu89" | "gnu90" | "iso9899:1990" | "iso9899:199409"
                    );
                }
                _ => {}
            }
        }
        dialect.gnu_inline |= dialect.c89;
        dialect
    }
}
