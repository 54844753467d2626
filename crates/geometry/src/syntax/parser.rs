//! Recursive descent over the grammar in `docs/geometry.md`.

use apoet_domains::{Comparison, IntOp};
use rustc_hash::FxHashMap;

use super::lexer::{Token, tokens};
use super::{Action, Condition, Definition, Expr, Names, Source, Term, TermKind};
use crate::Location;
use crate::error::{Result, invalid};

/// Bounds the height of every tree, so that walking or dropping one cannot exhaust the stack.
const DEEPEST_NESTING: usize = 200;

pub fn parse(text: &str) -> Result<Source> {
    let mut parser = Parser { tokens: tokens(text)?, ..Parser::default() };
    parser.read_declarations()?;
    let mut definitions = Vec::new();
    while parser.peek() != Token::End {
        if parser.eat("#") {
            parser.directive()?;
        } else {
            definitions.push(parser.definition()?);
        }
    }
    parser.check_variables()?;
    Ok(Source { definitions, names: parser.names })
}

#[derive(Default)]
struct Parser<'a> {
    tokens: Vec<(Token<'a>, Location)>,
    next: usize,
    depth: usize,
    names: Names,
    definitions: FxHashMap<&'a str, usize>,
    uses: Vec<usize>,
    reads: Vec<(usize, Location)>,
    written: Vec<usize>,
}

impl<'a> Parser<'a> {
    /// A first pass, because a name may be used before the line that introduces it.
    fn read_declarations(&mut self) -> Result<()> {
        let mut in_condition = false;
        while self.peek() != Token::End {
            let location = self.location();
            if self.eat("#") {
                let (kind, name, size) = self.directive()?;
                self.declare(kind, name, size, location)?;
                continue;
            }
            match self.peek() {
                Token::Name(name) if !in_condition && self.at_definition() => {
                    let earlier = self.definitions.insert(name, self.definitions.len());
                    if earlier.is_some() {
                        return invalid(location, format!("`{name}` is defined twice"));
                    }
                }
                // A condition has one comparison, so only a name before it can look like a definition.
                Token::Symbol("[") if self.next > 0 && self.tokens[self.next - 1].0 == Token::Symbol("+") => {
                    in_condition |= self.opens_condition();
                }
                Token::Symbol("=" | "==" | "!=" | "<" | "<=" | ">" | ">=") => in_condition = false,
                _ => {}
            }
            self.next += 1;
        }
        self.next = 0;
        Ok(())
    }

    /// Tells the `[` of `A +[x=0]- B` from that of `x + [0,2]`.
    fn opens_condition(&self) -> bool {
        let after_sign = self.next + 1 + usize::from(self.ahead(1) == Token::Symbol("-"));
        !matches!(self.tokens[after_sign..], [(Token::Number(_), _), (Token::Symbol(","), _), ..])
    }

    fn directive(&mut self) -> Result<(&'a str, &'a str, Option<usize>)> {
        let Token::Name(kind @ ("sem" | "fifo" | "barrier")) = self.peek() else {
            return self.expected("`sem`, `fifo` or `barrier` after `#`");
        };
        self.next += 1;
        if self.at_definition() {
            return self.expected(&format!("a name after `#{kind}`"));
        }
        let name = self.name()?;
        match self.peek() {
            Token::Number(0) | Token::Symbol("-") => self.expected("a size of at least 1"),
            Token::Number(size) => {
                self.next += 1;
                Ok((kind, name, Some(size as usize)))
            }
            _ if kind == "barrier" => self.expected("the number of processes that opens the barrier"),
            _ => Ok((kind, name, None)),
        }
    }

    fn declare(&mut self, kind: &str, name: &str, size: Option<usize>, location: Location) -> Result<()> {
        let Names { resources, barriers, queues, .. } = &mut self.names;
        let is_new = match kind {
            "sem" => resources.len() == resources.find_or_add(name, size.unwrap_or(1)),
            "barrier" => barriers.len() == barriers.find_or_add(name, size.unwrap_or(1)),
            _ => queues.len() == queues.find_or_add(name, size),
        };
        if is_new { Ok(()) } else { invalid(location, format!("`{name}` is declared twice")) }
    }

    fn check_variables(&mut self) -> Result<()> {
        self.written.sort_unstable();
        match self.reads.iter().find(|(variable, _)| self.written.binary_search(variable).is_err()) {
            Some(&(variable, location)) => {
                let name = &self.names.variables.names[variable];
                invalid(location, format!("undefined variable `{name}`: nothing assigns it"))
            }
            None => Ok(()),
        }
    }

    fn definition(&mut self) -> Result<Definition> {
        if !self.at_definition() {
            return self.expected("a definition such as `A = Pa.Va`");
        }
        let location = self.location();
        let name = self.name()?.to_owned();
        self.next += 1;
        let body = self.parallel()?;
        if !self.at_next_item() {
            return self.expected("`.`, `+`, `|`, `*` or the next definition");
        }
        Ok(Definition { name, location, body, uses: std::mem::take(&mut self.uses) })
    }

    fn parallel(&mut self) -> Result<Term> {
        let mut branches = vec![self.choice()?];
        let location = self.location();
        while self.eat("|") {
            branches.push(self.choice()?);
        }
        Ok(join(branches, location, TermKind::Parallel))
    }

    fn choice(&mut self) -> Result<Term> {
        let mut branches = vec![self.sequence()?];
        let first_operator = self.location();
        let mut location = first_operator;
        while self.eat("+") {
            if self.peek() == Token::Symbol("[") {
                let if_true = branches.remove(branches.len() - 1);
                branches.push(self.guard(if_true, location)?);
                break;
            }
            branches.push(self.sequence()?);
            location = self.location();
        }
        Ok(join(branches, first_operator, TermKind::Choice))
    }

    fn guard(&mut self, if_true: Term, location: Location) -> Result<Term> {
        let start = self.next;
        self.expect("[")?;
        let condition = self.condition()?;
        self.expect("]")?;
        let text = self.text_since(start);
        self.expect("-")?;
        let if_false = if self.at_next_item() || matches!(self.peek(), Token::Symbol(")" | "|")) {
            Term { kind: TermKind::Sequence(Vec::new()), location }
        } else {
            self.nested(Self::choice)?
        };
        Ok(Term { kind: TermKind::Guard(condition, text, Box::new([if_true, if_false])), location })
    }

    fn sequence(&mut self) -> Result<Term> {
        let location = self.location();
        let mut parts = vec![self.repetition()?];
        while self.eat(".") || self.eat(";") {
            parts.push(self.repetition()?);
        }
        parts.retain(|part| !matches!(&part.kind, TermKind::Sequence(inner) if inner.is_empty()));
        Ok(join(parts, location, TermKind::Sequence))
    }

    fn repetition(&mut self) -> Result<Term> {
        let body = self.atom()?;
        let location = self.location();
        if !self.eat("*") {
            return Ok(body);
        }
        while self.eat("*") {}
        Ok(Term { kind: TermKind::Loop(Box::new(body)), location })
    }

    fn atom(&mut self) -> Result<Term> {
        let (start, location) = (self.next, self.location());
        let kind = match self.peek() {
            Token::Symbol("(") => {
                self.next += 1;
                let inner = self.nested(Self::parallel)?;
                self.expect(")")?;
                return Ok(inner);
            }
            Token::Number(1) => {
                self.next += 1;
                TermKind::Sequence(Vec::new())
            }
            Token::Symbol("@") => {
                self.next += 1;
                TermKind::Act(self.assignment()?, self.text_since(start))
            }
            Token::Name(name) if !self.at_definition() => {
                self.next += 1;
                match self.definitions.get(name) {
                    // A call never has arguments, so `P(a)` stays an action even if `P` is defined.
                    Some(&definition) if self.peek() != Token::Symbol("(") => {
                        self.uses.push(definition);
                        TermKind::Call(definition)
                    }
                    _ => TermKind::Act(self.action(name, location)?, self.text_since(start)),
                }
            }
            _ => return self.expected("an action, a name or `(`"),
        };
        Ok(Term { kind, location })
    }

    fn assignment(&mut self) -> Result<Action> {
        self.expect("(")?;
        let variable = self.target()?;
        self.expect(",")?;
        let value = self.sum()?;
        self.expect(")")?;
        Ok(Action::Assign { variable, value })
    }

    fn action(&mut self, word: &'a str, location: Location) -> Result<Action> {
        if matches!(word, "S" | "R") && self.eat("(") {
            return self.message(word == "S");
        }
        if !word.starts_with(['P', 'V', 'W']) || word.len() > 1 && self.peek() == Token::Symbol("(") {
            let problem =
                if self.definitions.contains_key(word) { "unexpected `(` after" } else { "undefined name" };
            return invalid(location, format!("{problem} `{word}`"));
        }
        let (verb, mut object) = word.split_at(1);
        if object.is_empty() {
            if self.eat("(") {
                object = self.name()?;
                self.expect(")")?;
            } else if matches!(self.peek(), Token::Name(_)) && !self.at_definition() {
                object = self.name()?;
            } else {
                return invalid(location, format!("undefined name `{word}`"));
            }
        }
        match (verb, self.names.barriers.find(object)) {
            ("P", _) => Ok(Action::Take(self.names.resources.find_or_add(object, 1))),
            ("V", _) => Ok(Action::Release(self.names.resources.find_or_add(object, 1))),
            (_, Some(barrier)) => Ok(Action::Wait(barrier)),
            (_, None) => invalid(
                location,
                format!("undefined name `W{object}`: no definition, and no `#barrier {object}`"),
            ),
        }
    }

    fn message(&mut self, is_send: bool) -> Result<Action> {
        let location = self.location();
        let name = self.name()?;
        let Some(queue) = self.names.queues.find(name) else {
            return invalid(location, format!("undefined queue `{name}`: declare it with `#fifo {name}`"));
        };
        self.expect(",")?;
        let action = if is_send {
            Action::Send { queue, value: self.sum()? }
        } else {
            Action::Receive { queue, variable: self.target()? }
        };
        self.expect(")")?;
        Ok(action)
    }

    fn target(&mut self) -> Result<usize> {
        let name = self.name()?;
        let variable = self.names.variables.find_or_add(name, ());
        self.written.push(variable);
        Ok(variable)
    }

    fn condition(&mut self) -> Result<Condition> {
        let left = self.sum()?;
        let relation = match self.peek() {
            Token::Symbol("=" | "==") => Comparison::Eq,
            Token::Symbol("!=") => Comparison::Ne,
            Token::Symbol("<") => Comparison::Lt,
            Token::Symbol("<=") => Comparison::Le,
            Token::Symbol(">") => Comparison::Gt,
            Token::Symbol(">=") => Comparison::Ge,
            _ => return self.expected("a comparison"),
        };
        self.next += 1;
        Ok(Condition { relation, sides: [left, self.sum()?] })
    }

    fn sum(&mut self) -> Result<Expr> {
        self.chain(&[("+", IntOp::Add), ("-", IntOp::Sub)], Self::product)
    }

    fn product(&mut self) -> Result<Expr> {
        self.chain(&[("*", IntOp::Mul), ("/", IntOp::Div), ("%", IntOp::Rem)], Self::factor)
    }

    fn chain(&mut self, operators: &[(&str, IntOp)], operand: fn(&mut Self) -> Result<Expr>) -> Result<Expr> {
        let outer_depth = self.depth;
        let mut left = operand(self)?;
        while let Some(&(_, operator)) = operators.iter().find(|(symbol, _)| self.eat(symbol)) {
            left = Expr::Binary(operator, Box::new([left, self.nested(operand)?]));
            self.depth += 1;
        }
        self.depth = outer_depth;
        Ok(left)
    }

    fn factor(&mut self) -> Result<Expr> {
        let location = self.location();
        if self.eat("-") {
            return Ok(match self.nested(Self::factor)? {
                Expr::Between(low, high) => Expr::Between(-high, -low),
                operand => Expr::Binary(IntOp::Sub, Box::new([Expr::Between(0, 0), operand])),
            });
        }
        if self.eat("(") {
            let inner = self.nested(Self::sum)?;
            self.expect(")")?;
            return Ok(inner);
        }
        if self.eat("[") {
            let low = self.integer()?;
            self.expect(",")?;
            let high = self.integer()?;
            self.expect("]")?;
            return if low <= high {
                Ok(Expr::Between(low, high))
            } else {
                invalid(location, "this interval is empty")
            };
        }
        match self.peek() {
            Token::Number(_) => self.integer().map(|number| Expr::Between(number, number)),
            Token::Name(name) => {
                self.next += 1;
                let variable = self.names.variables.find_or_add(name, ());
                self.reads.push((variable, location));
                Ok(Expr::Variable(variable))
            }
            _ => self.expected("a number, a variable or an interval"),
        }
    }

    fn integer(&mut self) -> Result<i64> {
        let sign = if self.eat("-") { -1 } else { 1 };
        let Token::Number(number) = self.peek() else { return self.expected("a number") };
        self.next += 1;
        Ok(sign * number)
    }

    fn name(&mut self) -> Result<&'a str> {
        let Token::Name(name) = self.peek() else { return self.expected("a name") };
        self.next += 1;
        Ok(name)
    }

    fn nested<T>(&mut self, rule: fn(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth >= DEEPEST_NESTING {
            return invalid(
                self.location(),
                format!("this is nested more than {DEEPEST_NESTING} levels deep"),
            );
        }
        self.depth += 1;
        let result = crate::deeper(|| rule(self));
        self.depth -= 1;
        result
    }

    fn at_definition(&self) -> bool {
        matches!(self.peek(), Token::Name(_)) && self.ahead(1) == Token::Symbol("=")
    }

    fn at_next_item(&self) -> bool {
        self.at_definition() || matches!(self.peek(), Token::End | Token::Symbol("#"))
    }

    fn peek(&self) -> Token<'a> {
        self.ahead(0)
    }

    fn ahead(&self, distance: usize) -> Token<'a> {
        self.tokens.get(self.next + distance).map_or(Token::End, |&(token, _)| token)
    }

    fn location(&self) -> Location {
        self.tokens[self.next].1
    }

    fn text_since(&self, start: usize) -> String {
        self.tokens[start..self.next].iter().map(|(token, _)| token.to_string()).collect()
    }

    fn eat(&mut self, symbol: &str) -> bool {
        let found = matches!(self.peek(), Token::Symbol(next) if next == symbol);
        self.next += usize::from(found);
        found
    }

    fn expect(&mut self, symbol: &str) -> Result<()> {
        if self.eat(symbol) { Ok(()) } else { self.expected(&format!("`{symbol}`")) }
    }

    fn expected<T>(&self, what: &str) -> Result<T> {
        let (location, found) = match self.peek() {
            Token::End => (self.location(), "the end of the file".to_owned()),
            // What is missing belongs to the line before, so point there.
            token if self.at_definition() && self.next > 0 => {
                let (previous, Location { line, column }) = self.tokens[self.next - 1];
                let column = column + previous.to_string().chars().count();
                (Location { line, column }, format!("the definition of `{token}`"))
            }
            token => (self.location(), format!("`{token}`")),
        };
        invalid(location, format!("expected {what}, found {found}"))
    }
}

fn join(mut parts: Vec<Term>, location: Location, kind: fn(Vec<Term>) -> TermKind) -> Term {
    if parts.len() == 1 { parts.remove(0) } else { Term { kind: kind(parts), location } }
}
