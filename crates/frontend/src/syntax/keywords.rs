//! Which words are keywords, and the one spelling that stands for each.

use super::{Token, TokenKind, Tokens};

/// A keyword that is all or part of an arithmetic or built-in type.
pub fn is_basic_type(word: &str) -> bool {
    matches!(
        word,
        "void" | "char" | "short" | "int" | "long" | "float" | "double" | "signed" | "unsigned" | "_Bool"
    ) || word.starts_with('_') && EXTENDED_TYPES.contains(&word)
}

#[rustfmt::skip]
const EXTENDED_TYPES: [&str; 21] = [
    "_Complex", "_Float16", "_Float32", "_Float64", "_Float128", "_Float32x", "_Float64x", "_Decimal32",
    "_Decimal64", "_Decimal128", "__int128", "__int128_t", "__uint128_t", "__float80", "__float128",
    "__fp16", "__bf16", "__auto_type", "__builtin_va_list", "__builtin_ms_va_list", "__builtin_sysv_va_list",
];

/// A keyword that may stand among a declaration's specifiers without naming a type.
pub fn is_modifier(word: &str) -> bool {
    matches!(word, "typedef" | "extern" | "static" | "auto" | "register" | "const" | "volatile")
        || matches!(word, "_Thread_local" | "_Atomic" | "_Noreturn" | "__inline__" | "__restrict__")
}

/// A keyword that makes a type of what follows in parentheses.
pub fn is_type_operator(word: &str) -> bool {
    matches!(word, "__typeof__" | "__typeof_unqual__" | "_Atomic" | "_BitInt")
}

pub fn is_tag_keyword(word: &str) -> bool {
    matches!(word, "struct" | "union" | "enum")
}

pub fn starts_type(word: &str) -> bool {
    is_basic_type(word) || is_tag_keyword(word) || is_type_operator(word) || is_modifier(word)
}

fn reserved(word: &str) -> Option<&str> {
    Some(match word {
        "__const" | "__const__" => "const",
        "__volatile" | "__volatile__" => "volatile",
        "__signed" | "__signed__" => "signed",
        "__complex" | "__complex__" => "_Complex",
        "__thread" => "_Thread_local",
        "__inline" => "__inline__",
        "__restrict" => "__restrict__",
        "__typeof" => "__typeof__",
        "__typeof_unqual" => "__typeof_unqual__",
        "_ExtInt" => "_BitInt",
        "__asm" | "__asm__" => "__asm__",
        "__attribute" | "__attribute__" => "__attribute__",
        "__alignof" | "__alignof__" => "__alignof__",
        "__real" | "__real__" => "__real__",
        "__imag" | "__imag__" => "__imag__",
        "_Nullable" | "_Nonnull" | "_Null_unspecified" | "__extension__" => "__extension__",
        "break" | "case" | "continue" | "default" | "do" | "else" | "for" | "goto" | "if" | "return" => word,
        "sizeof" | "switch" | "while" | "_Alignas" | "_Alignof" | "_Generic" | "_Static_assert" => word,
        "__label__" | "__builtin_offsetof" | "__builtin_va_arg" => word,
        _ if starts_type(word) => word,
        _ => return None,
    })
}

/// Words that are keywords in some standards and plain names in others.
const CONTEXTUAL: [(&str, &str); 11] = [
    ("inline", "__inline__"),
    ("restrict", "__restrict__"),
    ("asm", "__asm__"),
    ("typeof", "__typeof__"),
    ("typeof_unqual", "__typeof_unqual__"),
    ("bool", "_Bool"),
    ("alignas", "_Alignas"),
    ("alignof", "_Alignof"),
    ("static_assert", "_Static_assert"),
    ("thread_local", "_Thread_local"),
    ("constexpr", "const"),
];

/// Marks and respells the keywords. A contextual one is a keyword unless the unit uses it as a name.
pub fn classify(tokens: &mut [Token]) {
    let mut candidates = Vec::new();
    for (index, token) in tokens.iter_mut().enumerate().filter(|(_, token)| token.kind == TokenKind::Name) {
        if let Some(keyword) = reserved(token.text) {
            (token.text, token.kind) = (keyword, TokenKind::Keyword);
        } else if let Some(which) = CONTEXTUAL.iter().position(|&(word, _)| word == token.text) {
            candidates.push((index, which));
        }
    }
    let mut is_name = [false; CONTEXTUAL.len()];
    for &(index, which) in &candidates {
        is_name[which] |= is_used_as_name(tokens, index);
    }
    for (index, which) in candidates.into_iter().filter(|&(_, which)| !is_name[which]) {
        (tokens[index].text, tokens[index].kind) = (CONTEXTUAL[which].1, TokenKind::Keyword);
    }
}

fn is_used_as_name(tokens: &[Token], index: usize) -> bool {
    let (before, after) = (tokens.text_before(index), tokens.text(index + 1));
    let is_declared = is_basic_type(before) || before == "*";
    matches!(before, "." | "->")
        || is_tag_keyword(before)
        || matches!(after, ";" | "=" | "->" | ".")
        || match tokens.text(index) {
            "bool" | "typeof" | "alignof" => is_basic_type(before),
            "asm" | "static_assert" => is_declared,
            "restrict" => is_basic_type(before) && matches!(after, "," | ")" | "["),
            _ => matches!(after, "," | ")"),
        }
}
