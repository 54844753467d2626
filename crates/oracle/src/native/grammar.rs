//! Makes C from the rules in `rules/`.
//!
//! A rule is a name and a colon, followed by its alternatives, which are indented by two spaces and go on in
//! lines that are indented further. `$name` stands for an alternative of that rule, and `$[a b]` for one of
//! those words. The first alternative of a rule must not lead back to it.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use crate::random::Rng;

pub const FILES: [&str; 5] = [
    include_str!("rules/values.txt"),
    include_str!("rules/arithmetic.txt"),
    include_str!("rules/steady.txt"),
    include_str!("rules/varying.txt"),
    include_str!("rules/risky.txt"),
];

/// Deeper than this, a rule gives its first alternative.
const MAX_DEPTH: usize = 5;

static RULES: LazyLock<FxHashMap<&str, Vec<String>>> = LazyLock::new(|| {
    let mut rules: Vec<(&str, Vec<String>)> = Vec::new();
    let is_content = |line: &&str| !line.is_empty() && !line.trim_start().starts_with("# ");
    for line in FILES.iter().flat_map(|file| file.lines()).filter(is_content) {
        match (line.strip_prefix("  "), rules.last_mut()) {
            (Some(text), Some((_, alternatives))) => match alternatives.last_mut() {
                Some(last) if text.starts_with(' ') => *last += &format!("\n{}", text.trim_start()),
                _ => alternatives.push(text.to_owned()),
            },
            _ => rules.push((line.trim_end_matches(':'), Vec::new())),
        }
    }
    rules.into_iter().collect()
});

/// Expands the alternative of that number, so that consecutive numbers use each in turn.
pub fn expand_in_turn(rule: &str, turn: usize, rng: &Rng) -> String {
    let alternatives = &RULES[rule];
    expand(&alternatives[turn % alternatives.len()], 0, rng)
}

fn expand(text: &str, depth: usize, rng: &Rng) -> String {
    let mut pieces = text.split('$');
    let mut expanded = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        if let Some((words, rest)) = piece.strip_prefix('[').and_then(|piece| piece.split_once(']')) {
            expanded.extend([rng.pick(&words.split_whitespace().collect::<Vec<_>>()), rest]);
        } else {
            let (name, rest) = piece.split_at(name_length(piece));
            let alternatives = &RULES[name];
            let chosen = if depth < MAX_DEPTH { rng.below(alternatives.len()) } else { 0 };
            expanded.extend([&expand(&alternatives[chosen], depth + 1, rng), rest]);
        }
    }
    expanded
}

fn name_length(text: &str) -> usize {
    text.bytes().take_while(|&byte| byte.is_ascii_lowercase() || byte == b'_').count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_rule_that_is_used_has_alternatives() {
        let pieces = RULES.values().flatten().flat_map(|text| text.split('$').skip(1));
        for piece in pieces.filter(|piece| !piece.starts_with('[')) {
            let rule = RULES.get(&piece[..name_length(piece)]);
            assert!(rule.is_some_and(|alternatives| !alternatives.is_empty()), "${piece}");
        }
    }
}
