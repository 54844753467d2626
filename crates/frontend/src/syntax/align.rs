//! Finds each preprocessed token in the original file.
//!
//! The preprocessor keeps only line numbers. A row of its output is matched against the source
//! line as against a pattern, in which any name may turn out to be a macro that stands for a run
//! of tokens.

use apoet_ir::{FileId, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::scan::{Lexeme, Scanner};
use super::{Token, TokenKind};
use crate::source::Files;

/// Bounds the search in a row, which keeps the whole pass linear.
const STEPS_PER_TOKEN: usize = 200;

pub fn restore_places(tokens: &mut [Token], files: &Files) {
    let mut originals: FxHashMap<FileId, Option<Original>> = FxHashMap::default();
    for row in tokens.chunk_by_mut(|a, b| (a.span.file, a.span.line) == (b.span.file, b.span.line)) {
        let file = row[0].span.file;
        if let Some(original) = originals.entry(file).or_insert_with(|| files.text(file).map(Original::new)) {
            original.place(row);
        }
    }
}

struct Original<'f> {
    lexemes: Vec<Lexeme<'f>>,
    /// For each `(`, its `)`.
    closers: FxHashMap<usize, usize>,
    /// The line of the previous row, and the lexeme after its match.
    resume: (u32, usize),
}

/// The lexemes `source..source_end` gave the tokens from `output` on.
#[derive(Clone, Copy)]
struct Step {
    source: usize,
    source_end: usize,
    output: usize,
    /// `None` while the lexeme is taken as itself.
    expansion: Option<usize>,
}

impl<'f> Original<'f> {
    fn new(text: &'f str) -> Self {
        let lexemes: Vec<_> =
            Scanner::new(text).filter(|lexeme| lexeme.kind != TokenKind::Directive).collect();
        let mut closers = FxHashMap::default();
        let mut open = Vec::new();
        for (index, lexeme) in lexemes.iter().enumerate() {
            match lexeme.text {
                "(" => open.push(index),
                ")" => closers.extend(open.pop().map(|opener| (opener, index))),
                _ => {}
            }
        }
        Self { lexemes, closers, resume: (0, 0) }
    }

    fn place(&mut self, row: &mut [Token]) {
        let Span { file, line, .. } = row[0].span;
        let first = self.lexemes.partition_point(|lexeme| lexeme.line < line);
        // The line may begin with the last arguments of a macro.
        let start = if self.resume.0 < line { first.max(self.resume.1) } else { first };
        let is_on_line = |index: &usize| self.lexemes.get(*index).is_some_and(|lexeme| lexeme.line == line);
        let Some(start) = [start, first].into_iter().find(is_on_line) else { return };
        let search = |balanced| Search::new(self, row, start, balanced).run();
        let Some(steps) = search(true).or_else(|| search(false)) else {
            let end = self.lexemes.partition_point(|lexeme| lexeme.line <= line);
            let whole_line = self.span(file, start, end);
            return row.iter_mut().for_each(|token| token.span = whole_line);
        };
        for step in &steps {
            let span = self.span(file, step.source, step.source_end);
            row[step.output..][..step.expansion.unwrap_or(1)].iter_mut().for_each(|token| token.span = span);
            self.resume = (line, step.source_end);
        }
    }

    /// What the lexemes `start..end` cover of their first line.
    fn span(&self, file: FileId, start: usize, end: usize) -> Span {
        let Lexeme { line, column, .. } = self.lexemes[start];
        let last = &self.lexemes[start + self.lexemes[start..end].partition_point(|l| l.line == line) - 1];
        Span { file, line, column, length: last.column + last.length() - column }
    }
}

/// A depth-first search for a way to explain a row.
struct Search<'a> {
    original: &'a Original<'a>,
    row: &'a [Token<'a>],
    start: usize,
    /// Whether each expansion must close its own brackets, as nearly all do.
    balanced: bool,
    steps: Vec<Step>,
    dead_ends: FxHashSet<(usize, usize)>,
    budget: usize,
}

impl<'a> Search<'a> {
    fn new(original: &'a Original<'a>, row: &'a [Token<'a>], start: usize, balanced: bool) -> Self {
        let (steps, budget) = (Vec::with_capacity(row.len()), STEPS_PER_TOKEN * (row.len() + 10));
        Self { original, row, start, balanced, steps, dead_ends: FxHashSet::default(), budget }
    }

    fn run(mut self) -> Option<Vec<Step>> {
        let (mut source, mut output) = (self.start, 0);
        loop {
            let lexeme = self.original.lexemes.get(source).filter(|l| source == self.start || !l.starts_line);
            if output == self.row.len() && lexeme.is_none_or(|lexeme| lexeme.line > self.row[0].span.line) {
                return Some(self.steps);
            }
            let literal = Step { source, source_end: source + 1, output, expansion: None };
            let mut next = match lexeme {
                Some(_) if self.dead_ends.contains(&(source, output)) => None,
                Some(lexeme) if self.row.get(output).is_some_and(|token| token.text == lexeme.text) => {
                    Some(literal)
                }
                Some(_) => self.alternative(literal),
                None => None,
            };
            let step = loop {
                self.budget = self.budget.checked_sub(1)?;
                if let Some(step) = next {
                    break step;
                }
                let undone = self.steps.pop()?;
                next = self.alternative(undone);
                if next.is_none() {
                    self.dead_ends.insert((undone.source, undone.output));
                }
            };
            self.steps.push(step);
            (source, output) = (step.source_end, step.output + step.expansion.unwrap_or(1));
        }
    }

    /// The next reading of a name: as a macro with arguments, then without.
    fn alternative(&mut self, step: Step) -> Option<Step> {
        if self.original.lexemes[step.source].kind != TokenKind::Name {
            return None;
        }
        let name_end = step.source + 1;
        let with_arguments = self.original.closers.get(&name_end).map_or(name_end, |closer| closer + 1);
        let step = if step.expansion.is_none() { Step { source_end: with_arguments, ..step } } else { step };
        match self.next_expansion(step) {
            None if step.source_end > name_end => {
                self.next_expansion(Step { source_end: name_end, expansion: None, ..step })
            }
            next => next,
        }
    }

    /// Expansions are tried from short to long. The empty one comes last, unless the output goes on
    /// as the source does after the macro.
    fn next_expansion(&mut self, step: Step) -> Option<Step> {
        let following = self.original.lexemes.get(step.source_end).map(|lexeme| lexeme.text);
        let is_empty_first =
            following == self.row.get(step.output).map(|token| token.text) && following != Some("(");
        let length = match step.expansion {
            None if is_empty_first => 0,
            Some(0) if !is_empty_first => return None,
            tried => match self.group_length(step.output + tried.unwrap_or(0)) {
                Some(more) => tried.unwrap_or(0) + more,
                None if is_empty_first => return None,
                None => 0,
            },
        };
        Some(Step { expansion: Some(length), ..step })
    }

    /// How many tokens at `start` an expansion has to take together.
    fn group_length(&mut self, start: usize) -> Option<usize> {
        let mut depth = 0usize;
        for (index, token) in self.row[start..].iter().enumerate() {
            self.budget = self.budget.checked_sub(1)?;
            match token.text {
                "(" | "[" | "{" if self.balanced => depth += 1,
                ")" | "]" | "}" if self.balanced => depth = depth.checked_sub(1)?,
                _ => {}
            }
            if depth == 0 {
                return Some(index + 1);
            }
        }
        None
    }
}
