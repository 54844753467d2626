//! What a compiler knows of library functions that the program does not declare.

use super::Lowerer;
use crate::types::{Kind, Rank, Real, Signature, Type};

/// Each with its result, then its parameters: `v`oid, `i`nt, `l`ong, `q` for `long long`, `z` for
/// `size_t`, `p`ointer, `s`tring, and `.` for more arguments.
#[rustfmt::skip]
const FUNCTIONS: &[(&str, &str)] = &[
    ("abort", "v"), ("exit _exit _Exit", "vi"), ("free", "vp"), ("malloc", "pz"), ("calloc aligned_alloc", "pzz"),
    ("realloc", "ppz"), ("posix_memalign", "ipzz"), ("memcpy memmove mempcpy", "pppz"), ("memset memchr", "ppiz"),
    ("memcmp bcmp strncmp strncasecmp", "ippz"), ("bzero", "vpz"), ("bcopy", "vppz"), ("strlen", "zs"),
    ("strnlen", "zsz"), ("strspn strcspn", "zss"), ("strcmp strcasecmp", "iss"), ("strdup", "ss"), ("strndup", "ssz"),
    ("strcpy stpcpy strcat strstr strpbrk", "sss"), ("strncpy stpncpy strncat", "sssz"),
    ("strchr strrchr index rindex", "ssi"), ("abs putchar tolower toupper", "ii"), ("labs", "ll"), ("llabs imaxabs", "qq"),
    ("isalnum isalpha isblank iscntrl isdigit isgraph islower isprint ispunct isspace isupper isxdigit", "ii"),
    ("puts", "is"), ("fputs", "isp"), ("fputc putc", "iip"), ("fwrite", "zpzzp"), ("printf scanf", "is."),
    ("fprintf sprintf fscanf sscanf", "ips."), ("snprintf", "iszs."), ("vprintf vscanf", "isp"),
    ("vfprintf vsprintf vfscanf vsscanf", "ipsp"), ("vsnprintf", "iszsp"), ("strftime", "zszsp"), ("fork", "i"),
];

/// As [`FUNCTIONS`], where `r` is `double`, or with the suffix `f` or `l` the other floating types,
/// and `c` is its complex type.
#[rustfmt::skip]
const MATHEMATICS: &[(&str, &str)] = &[
    ("acos acosh asin asinh atan atanh cbrt ceil cos cosh erf erfc exp exp2 exp10 expm1 fabs floor lgamma", "rr"),
    ("log log10 log1p log2 logb nearbyint rint round sin sinh sqrt tan tanh tgamma trunc", "rr"),
    ("atan2 copysign fdim fmax fmin fmod hypot nextafter pow remainder", "rrr"), ("fma", "rrrr"), ("frexp modf", "rrp"),
    ("ldexp scalbn powi", "rri"), ("ilogb", "ir"), ("lrint lround", "lr"), ("llrint llround", "qr"),
    ("cabs carg", "rc"), ("cexp clog csqrt csin ccos ctan", "cc"), ("cpow", "ccc"),
];

fn lookup(table: &[(&str, &'static str)], name: &str) -> Option<&'static str> {
    table.iter().find(|(names, _)| names.split(' ').any(|known| known == name)).map(|&(_, letters)| letters)
}

/// The letters of a function's signature, and the floating type that they mean.
fn describe(name: &str) -> Option<(&'static str, Real)> {
    let suffixes = [("", Real::Double), ("f", Real::Float), ("l", Real::LongDouble)];
    let mathematical = || {
        suffixes
            .into_iter()
            .find_map(|(suffix, real)| Some((lookup(MATHEMATICS, name.strip_suffix(suffix)?)?, real)))
    };
    lookup(FUNCTIONS, name).map(|letters| (letters, Real::Double)).or_else(mathematical)
}

pub fn is_library_function(name: &str) -> bool {
    describe(name).is_some()
}

/// For a built-in function that stays a call. Upper case is unsigned, and `H` is `short`.
fn describe_builtin(name: &str) -> Option<&'static str> {
    let stem = name.trim_end_matches('l');
    let width = name.len() - stem.len();
    match stem {
        "popcount" | "clz" | "ctz" | "parity" => ["iI", "iL", "iQ"].get(width).copied(),
        "ffs" | "clrsb" => ["ii", "il", "iq"].get(width).copied(),
        "bswap16" => Some("HH"),
        "bswap32" => Some("II"),
        "bswap64" => Some("QQ"),
        "return_address" | "frame_address" => Some("pI"),
        "extract_return_addr" => Some("pp"),
        "thread_pointer" => Some("p"),
        _ => None,
    }
}

impl Lowerer<'_> {
    pub(super) fn library_signature(&self, name: &str) -> Option<Signature> {
        let (letters, real) = match name.strip_prefix("__builtin_").map(describe_builtin) {
            Some(Some(letters)) => (letters, Real::Double),
            // The widest result stands for any other.
            Some(None) => {
                let result = self.types.integer(Rank::LongLong, true).into();
                return Some(Signature { result, parameters: None, variadic: false });
            }
            None => describe(name)?,
        };
        let real = self.types.real(real);
        let mut types = letters.trim_end_matches('.').chars().map(|letter| {
            let integer = |rank| Type::from(self.types.integer(rank, letter.is_lowercase()));
            match letter.to_ascii_lowercase() {
                'v' => Type::void(),
                'h' => integer(Rank::Short),
                'i' => integer(Rank::Int),
                'l' => integer(Rank::Long),
                'q' => integer(Rank::LongLong),
                'z' => self.types.size_t().into(),
                'r' => real.into(),
                'c' => Kind::Complex(real).into(),
                's' => Type::from(self.char_type()).pointer(),
                _ => Type::void().pointer(),
            }
        });
        Some(Signature {
            result: types.next()?,
            parameters: Some(types.collect()),
            variadic: letters.ends_with('.'),
        })
    }
}
