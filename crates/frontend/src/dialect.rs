//! What the compiler and its flags make one unit mean.

use crate::build::with_values;
use crate::target::{Macros, Processor};
use crate::types::Rank;

#[derive(Clone, Copy, Debug, Default)]
pub struct Dialect {
    pub unsigned_char: bool,
    /// A bit-field is signed only if it says `signed`.
    pub unsigned_bit_fields: bool,
    pub short_enums: bool,
    /// The rank of `wchar_t`, and whether it is signed. Without them it is `int`.
    pub wide_character: Option<(Rank, bool)>,
    /// Every record is `packed`, and `#pragma pack` has no effect.
    pub packed: bool,
    /// The greatest alignment of a member, from `-fpack-struct=N`.
    pub pack: Option<u64>,
    /// A member without a name may be of any struct or union type.
    pub microsoft_members: bool,
    /// Signed sums and products wrap.
    pub wrapping: bool,
    /// `auto x = …` infers the type, where older standards mean `int`.
    pub c23: bool,
    /// Only braces make a scope, and no constant is wider than `long long`.
    pub c89: bool,
    /// `extern inline` gives no symbol and `inline` does, which C99 has the other way round.
    pub gnu_inline: bool,
    pub openmp: bool,
    /// The end of a thread runs the `cleanup` functions on its stack.
    pub unwinds: bool,
    /// Its headers were not read here, and may be those of any C library.
    pub is_preprocessed: bool,
}

impl Dialect {
    /// `macros` are there if the compiler has run. They also show its defaults, so they have the last word.
    pub fn new(processor: Processor, flags: &[String], macros: Option<&Macros>) -> Self {
        let is_clang = macros.is_some_and(|macros| macros.has("__clang__"));
        let wide_character = match processor {
            Processor::I386 => (Rank::Long, true),
            _ => (Rank::Int, !processor.is_arm()),
        };
        let mut dialect = Self { unsigned_char: !processor.is_x86(), ..Self::default() };
        let (mut short_wchar, mut gnu_inline) = (false, None);
        for (flag, _) in with_values(flags) {
            let (name, value) = flag.split_once('=').unwrap_or((flag, ""));
            let feature = name.strip_prefix("-f").unwrap_or(name);
            let (feature, is_on) = feature.strip_prefix("no-").map_or((feature, true), |it| (it, false));
            match feature {
                "unsigned-char" => dialect.unsigned_char = is_on,
                "signed-char" => dialect.unsigned_char = !is_on,
                "unsigned-bitfields" => dialect.unsigned_bit_fields = is_on && !is_clang,
                "signed-bitfields" => dialect.unsigned_bit_fields = !is_on && !is_clang,
                "short-enums" => dialect.short_enums = is_on,
                "short-wchar" => short_wchar = is_on,
                "pack-struct" if value.is_empty() => dialect.packed = is_on,
                "pack-struct" => {
                    dialect.pack = value.parse().ok().filter(|bytes: &u64| bytes.is_power_of_two())
                }
                "ms-extensions" => dialect.microsoft_members = is_on,
                "wrapv" => dialect.wrapping = is_on,
                "trapv" if is_on => dialect.wrapping = false,
                "strict-overflow" => dialect.wrapping = !is_on,
                "openmp" => dialect.openmp = is_on,
                "exceptions" => dialect.unwinds = is_on,
                "gnu89-inline" => gnu_inline = Some(is_on),
                "-std" | "-ansi" => {
                    dialect.c23 = value.starts_with("c2") || value.starts_with("gnu2");
                    dialect.c89 = matches!(
                        value,
                        "" | "c89" | "c90" | "gnu89" | "gnu90" | "iso9899:1990" | "iso9899:199409"
                    );
                }
                _ => {}
            }
        }
        if is_clang && std::mem::take(&mut dialect.packed) {
            dialect.pack = dialect.pack.or(Some(1));
        }
        dialect.wide_character = Some(if short_wchar { (Rank::Short, false) } else { wide_character });
        dialect.gnu_inline = gnu_inline.unwrap_or(dialect.c89);
        match macros {
            Some(macros) => dialect.with(macros),
            None => Self { is_preprocessed: true, ..dialect },
        }
    }

    fn with(self, macros: &Macros) -> Self {
        let version = macros.number("__STDC_VERSION__").unwrap_or(0);
        let wide_character = macros.get("__WCHAR_TYPE__").map(|name| {
            let ranks = [("short", Rank::Short), ("long", Rank::Long)];
            let rank = ranks.into_iter().find(|(word, _)| name.contains(word));
            (rank.map_or(Rank::Int, |(_, rank)| rank), !name.contains("unsigned"))
        });
        Self {
            unsigned_char: macros.has("__CHAR_UNSIGNED__"),
            short_enums: macros
                .number("__ARM_SIZEOF_MINIMAL_ENUM")
                .map_or(self.short_enums, |size| size == 1),
            wide_character: wide_character.or(self.wide_character),
            c23: version > 201_710,
            c89: version < 199_901,
            gnu_inline: macros.has("__GNUC_GNU_INLINE__"),
            openmp: self.openmp || macros.has("_OPENMP"),
            ..self
        }
    }
}
