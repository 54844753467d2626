//! Splits a unit into top-level declarations without parsing them, and finds those that are needed.

use std::ops::Range;

use apoet_ir::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use super::keywords::{is_basic_type, is_tag_keyword, is_type_operator};
use super::stream::{Pragmas, Stream};
use super::{Attribute, Token, TokenKind, Tokens};
use crate::error::{Result, fail};
use crate::source::{FileKind, Files};

pub struct Outline<'s> {
    pub(super) tokens: Vec<Token<'s>>,
    pub(super) items: Vec<Item<'s>>,
    /// Each file-scope typedef name, and the first item that declares it.
    pub(super) typedefs: FxHashMap<&'s str, usize>,
    /// The items that declare a name, tag or enumerator and that are not handed out yet.
    providers: FxHashMap<&'s str, Vec<usize>>,
    pub pragmas: Pragmas<'s>,
}

/// A top-level declaration or function definition.
pub(super) struct Item<'s> {
    pub range: Range<usize>,
    /// Where a function's body begins.
    pub body: Option<usize>,
    pub head: Head<'s>,
    is_reached: bool,
}

impl Item<'_> {
    fn is_definition(&self) -> bool {
        let Self { head, body, .. } = self;
        body.is_some() || head.has_initializer || !(head.is_typedef || head.is_extern || head.has_parameters)
    }
}

/// What can be told of a declaration from its tokens.
#[derive(Default)]
pub(super) struct Head<'s> {
    pub names: Vec<&'s str>,
    pub is_typedef: bool,
    pub has_type: bool,
    is_static: bool,
    is_extern: bool,
    is_inline: bool,
    has_initializer: bool,
    has_parameters: bool,
}

impl<'s> Head<'s> {
    /// Reads the declaration that `tokens` begin with.
    pub fn read(tokens: &[Token<'s>], is_typedef_name: impl Fn(&str) -> bool) -> Self {
        let mut head = Self::default();
        let (mut at, mut wants_name) = (0, true);
        loop {
            at = tokens.after_attributes(at);
            let text = tokens.text(at);
            match text {
                "" | ";" | "_Static_assert" => return head,
                "__asm__" if at == 0 => return head,
                "," => wants_name = true,
                "=" => head.has_initializer = true,
                _ if !wants_name => {}
                "typedef" => head.is_typedef = true,
                "static" => head.is_static = true,
                "extern" => head.is_extern = true,
                "__inline__" => head.is_inline = true,
                // The name is inside.
                "(" => {
                    at += 1;
                    continue;
                }
                _ if is_tag_keyword(text) => {
                    head.has_type = true;
                    let (_, body) = tag_and_body(tokens, at);
                    at = body.unwrap_or_else(|| tokens.after_attributes(at + 1));
                }
                _ if (is_type_operator(text) || text == "_Alignas") && tokens.text(at + 1) == "(" => {
                    head.has_type |= text != "_Alignas";
                    at += 1;
                }
                _ if is_basic_type(text) => head.has_type = true,
                _ if !tokens.is_name(at) => {}
                _ if !head.has_type && head.names.is_empty() && is_typedef_name(text) => head.has_type = true,
                _ => {
                    head.names.push(text);
                    head.has_parameters |= tokens.text(at + 1) == "(";
                    wants_name = false;
                }
            }
            at = tokens.after(at);
        }
    }
}

/// For `struct`, `union` or `enum` at `keyword`: where the tag and the opening brace are.
pub(super) fn tag_and_body(tokens: &[Token], keyword: usize) -> (Option<usize>, Option<usize>) {
    let mut at = tokens.after_attributes(keyword + 1);
    let tag = tokens.is_name(at).then_some(at);
    at += usize::from(tag.is_some());
    if tokens.text(keyword) == "enum" && tokens.text(at) == ":" {
        at += 1 + tokens[at + 1..].iter().take_while(|token| token.is_word()).count();
    }
    (tag, (tokens.text(at) == "{").then_some(at))
}

impl<'s> Outline<'s> {
    pub fn new(Stream { tokens, pragmas }: Stream<'s>) -> Result<Self> {
        let (typedefs, providers) = Default::default();
        let mut outline = Self { tokens, items: Vec::new(), typedefs, providers, pragmas };
        let mut start = 0;
        while start < outline.tokens.len() {
            let (end, body) = item_end(&outline.tokens, start)?;
            if outline.tokens[start].text != ";" {
                outline.add(start..end, body);
            }
            start = end;
        }
        Ok(outline)
    }

    fn add(&mut self, range: Range<usize>, body: Option<usize>) {
        let index = self.items.len();
        let tokens = &self.tokens[range.start..body.unwrap_or(range.end)];
        let head = Head::read(tokens, |name| self.typedefs.contains_key(name));
        let mut provide = |name| self.providers.entry(name).or_default().push(index);
        head.names.iter().copied().for_each(&mut provide);
        for keyword in (0..tokens.len()).filter(|&at| is_tag_keyword(tokens[at].text)) {
            let (tag, body) = tag_and_body(tokens, keyword);
            if let Some(tag) = tag.filter(|_| body.is_some() || head.names.is_empty() && keyword == 0) {
                provide(tokens[tag].text);
            }
            if let Some(body) = body.filter(|_| tokens[keyword].text == "enum") {
                let firsts =
                    (body + 1..tokens.partner(body)).filter(|&at| matches!(tokens[at - 1].text, "{" | ","));
                firsts.for_each(|at| provide(tokens[at].text));
            }
        }
        for name in head.names.iter().filter(|_| head.is_typedef) {
            self.typedefs.entry(name).or_insert(index);
        }
        self.items.push(Item { range, body, head, is_reached: false });
    }

    /// The place of an item's first token.
    pub fn span(&self, item: usize) -> Span {
        self.tokens[self.items[item].range.start].span
    }

    pub fn is_assembly(&self, item: usize) -> bool {
        self.tokens[self.items[item].range.start].text == "__asm__"
    }

    /// The functions and objects that this unit defines, each with its place and whether it is `static`.
    pub fn definitions(&self) -> impl Iterator<Item = (&'s str, Span, bool)> {
        let defining = self.items.iter().filter(|item| item.is_definition());
        defining.flat_map(|Item { head, range, .. }| {
            head.names.iter().map(|&name| (name, self.tokens[range.start].span, head.is_static))
        })
    }

    /// The functions that this unit defines `inline`, each with whether C99 makes that an external
    /// definition: it does if any declaration lacks `inline` or has `extern`.
    pub fn inline_definitions(&self) -> FxHashMap<&'s str, bool> {
        let inline = self.items.iter().filter(|item| item.body.is_some() && item.head.is_inline);
        let mut found: FxHashMap<_, _> =
            inline.flat_map(|item| &item.head.names).map(|&name| (name, false)).collect();
        for Item { head, .. } in self.items.iter().filter(|item| !item.head.is_inline || item.head.is_extern)
        {
            head.names
                .iter()
                .for_each(|name| _ = found.entry(name).and_modify(|is_external| *is_external = true));
        }
        found
    }

    /// Whether an item that is not handed out yet defines the external name `name`.
    pub fn defines(&self, name: &str) -> bool {
        let mut items = self.providers.get(name).into_iter().flatten().map(|&index| &self.items[index]);
        items.any(|item| item.is_definition() && !item.head.is_static && item.head.names.contains(&name))
    }

    /// The user's own items and those that they need, in order.
    pub fn reach_from_user(&mut self, files: &Files, entry: &str) -> Vec<usize> {
        let is_root = |&index: &usize| {
            let Item { head, body, range, .. } = &self.items[index];
            let is_optional = head.is_static || head.is_inline;
            let runs_by_itself = || {
                let mut words = self.tokens[range.start..body.unwrap_or(range.end)].iter();
                words.any(|token| {
                    matches!(attribute(token.text), Some(Attribute::Constructor | Attribute::Destructor))
                })
            };
            match files.kind(self.span(index).file) {
                FileKind::Main => true,
                FileKind::Header => body.is_none() || !is_optional || runs_by_itself(),
                _ if is_optional => runs_by_itself(),
                _ => body.is_some() || head.has_initializer,
            }
        };
        let mut roots: Vec<_> = (0..self.items.len()).filter(is_root).collect();
        roots.extend(self.providers.remove(entry).unwrap_or_default());
        self.reach(roots)
    }

    /// The items that `name` needs and that were not handed out before, in order.
    pub fn reach_from_name(&mut self, name: &str) -> Vec<usize> {
        let roots = self.providers.remove(name).unwrap_or_default();
        self.reach(roots)
    }

    fn reach(&mut self, mut pending: Vec<usize>) -> Vec<usize> {
        let mut reached = Vec::new();
        while let Some(index) = pending.pop() {
            let item = &mut self.items[index];
            if std::mem::replace(&mut item.is_reached, true) {
                continue;
            }
            reached.push(index);
            let tokens = &self.tokens[item.range.clone()];
            for (at, token) in tokens.iter().enumerate() {
                let is_target = || {
                    matches!(
                        attribute(tokens.text(at.wrapping_sub(2))),
                        Some(Attribute::Alias | Attribute::Weakref)
                    )
                };
                let name = match token.kind {
                    TokenKind::Name => token.text,
                    TokenKind::String if is_target() => token.text.trim_matches('"'),
                    _ => continue,
                };
                pending.extend(self.providers.remove(name).unwrap_or_default());
            }
        }
        reached.sort_unstable();
        reached
    }

    /// The file-scope typedef names that an item mentions and that are declared before it.
    pub(super) fn typedefs_in(&self, item: usize) -> FxHashSet<&'s str> {
        let tokens = self.tokens[self.items[item].range.clone()].iter();
        let names = tokens.filter(|token| token.kind == TokenKind::Name).map(|token| token.text);
        names.filter(|name| self.typedefs.get(name).is_some_and(|&first| first < item)).collect()
    }
}

fn attribute(word: &str) -> Option<Attribute> {
    Attribute::written(word.trim_matches('_'))
}

/// The index after the item that begins at `start`, and where its function body begins.
fn item_end(tokens: &[Token], start: usize) -> Result<(usize, Option<usize>)> {
    let (mut at, mut has_initializer) = (start, false);
    // The first `;` among the parameter declarations of an old-style definition.
    let (mut is_old_style, mut first_semicolon) = (false, None);
    while at < tokens.len() {
        match tokens[at].text {
            ";" if is_old_style => first_semicolon = first_semicolon.or(Some(at)),
            ";" => return Ok((at + 1, None)),
            "=" => has_initializer = true,
            "{" if !has_initializer => return Ok((tokens.after(at), Some(at))),
            "(" if !has_initializer
                && at > start
                && (tokens.is_name(at - 1) || tokens[at - 1].text == ")") =>
            {
                let next = tokens.get(tokens.after(at));
                let has_only_names = || {
                    let inside = &tokens[at + 1..tokens.partner(at)];
                    tokens[at - 1].text == ")"
                        || !inside.is_empty()
                            && inside.iter().all(|t| t.kind == TokenKind::Name || t.text == ",")
                };
                is_old_style |= next
                    .is_some_and(|next| next.is_word() && !matches!(next.text, "__attribute__" | "__asm__"))
                    && has_only_names();
            }
            text if is_tag_keyword(text) => at = tag_and_body(tokens, at).1.unwrap_or(at),
            _ => {}
        }
        at = tokens.after(at);
    }
    match (first_semicolon, &tokens[tokens.len() - 1]) {
        (Some(semicolon), _) => Ok((semicolon + 1, None)),
        (None, last) => fail(last.span, format!("syntax error: expected `;` after `{}`", last.text)),
    }
}
