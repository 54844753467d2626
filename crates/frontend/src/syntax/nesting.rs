//! Pairs brackets, and bounds the depth of every recursion over the syntax.

use super::{Token, TokenKind, Tokens};
use crate::error::{Result, fail};

const MAX_BRACKET_DEPTH: usize = 1_000;
/// Operators, labels and branches that nest without brackets, as in `a + b + …` or `else if`.
const MAX_CHAIN_LENGTH: usize = 20_000;
/// The parser may read `--` as two signs, so each before one operand doubles the time to find an error.
const MAX_STEPS_IN_A_ROW: usize = 8;

/// What is open between a pair of brackets.
#[derive(Default)]
struct Level {
    opener: usize,
    /// The chains of the enclosing levels.
    outer: usize,
    statements: usize,
    operators: usize,
    open_questions: usize,
    /// The `++` and `--` since the last operand.
    steps: usize,
}

/// The limit shrinks with the stack.
fn longest_chain() -> (usize, &'static str) {
    use apoet_limits::space::{FULL_STACK, sole_stack};
    let why = if sole_stack() < FULL_STACK { ", which is all that `ulimit` leaves room for" } else { "" };
    (MAX_CHAIN_LENGTH * (sole_stack() >> 20) / (FULL_STACK >> 20), why)
}

pub fn pair_brackets(tokens: &mut [Token]) -> Result<()> {
    let mut enclosing: Vec<Level> = Vec::new();
    let mut level = Level::default();
    let (longest_chain, why) = longest_chain();
    for index in 0..tokens.len() {
        let Token { text, kind, span, .. } = tokens[index];
        if !matches!(kind, TokenKind::Punctuator | TokenKind::Keyword) {
            level.steps = 0;
            continue;
        }
        match text {
            "(" | "[" | "{" => {
                level.operators += 1;
                let outer = level.outer + level.statements + level.operators;
                enclosing
                    .push(std::mem::replace(&mut level, Level { opener: index, outer, ..Level::default() }));
                if enclosing.len() > MAX_BRACKET_DEPTH {
                    return fail(span, format!("brackets nest deeper than the limit of {MAX_BRACKET_DEPTH}"));
                }
            }
            ")" | "]" | "}" => {
                let Some(outer) = enclosing.pop() else {
                    return fail(span, format!("syntax error: this `{text}` closes nothing"));
                };
                let opener = std::mem::replace(&mut level, outer).opener;
                let Token { text: opened, span: opened_at, .. } = tokens[opener];
                if !matches!((opened, text), ("(", ")") | ("[", "]") | ("{", "}")) {
                    return match opened {
                        "{" => fail(span, format!("syntax error: this `{text}` closes nothing")),
                        _ => fail(opened_at, format!("syntax error: this `{opened}` is never closed")),
                    };
                }
                let distance = (index - opener) as i32;
                (tokens[opener].to_partner, tokens[index].to_partner) = (distance, -distance);
                let is_cast = tokens[index - 1].text == "*" || tokens[index - 1].kind == TokenKind::Keyword;
                level.steps *= usize::from(is_cast);
            }
            "++" | "--" if level.steps == MAX_STEPS_IN_A_ROW => {
                return fail(
                    span,
                    format!("`++` and `--` nest deeper than the limit of {MAX_STEPS_IN_A_ROW}"),
                );
            }
            "++" | "--" => (level.steps, level.operators) = (level.steps + 1, level.operators + 1),
            "," if level.open_questions == 0 => level.operators = 0,
            "?" => (level.open_questions, level.operators) = (level.open_questions + 1, level.operators + 1),
            ":" if level.open_questions > 0 => level.open_questions -= 1,
            ":" | "if" | "while" | "for" | "do" | "switch" => {
                (level.statements, level.operators) = (level.statements + 1, 0);
            }
            _ => level.operators += 1,
        }
        let ends_block =
            text == "}" && tokens.get(index + 1).is_none_or(|next| next.is_word() || next.text == "{");
        if text == ";" || ends_block {
            level.operators = 0;
            if tokens.text(index + 1) != "else" {
                (level.statements, level.open_questions) = (0, 0);
            }
        }
        if level.outer + level.statements + level.operators > longest_chain {
            let message =
                format!("operators or statements nest deeper than the limit of {longest_chain}{why}");
            return fail(span, message);
        }
    }
    if enclosing.is_empty() {
        return Ok(());
    }
    let Token { text, span, .. } = tokens[level.opener];
    fail(span, format!("syntax error: this `{text}` is never closed"))
}
