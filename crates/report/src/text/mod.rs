//! The report for a terminal, in the manner of a compiler's.

mod excerpt;
mod schedule;

use std::collections::BTreeMap;

use annotate_snippets::{Group, Level, Renderer};
use anstyle::{AnsiColor, Style};
use apoet_verify::{Assumption, Certainty, Check, Finding, Limit, Location, Sharing, Verdict};

use crate::source::SourceLines;
use crate::wording::tally;
use crate::{Document, counted, lines, sharing, verdict_name};

/// Assumptions of one kind beyond this many are only counted.
const ASSUMPTIONS_OF_A_KIND: usize = 5;

/// Of the confirmed findings, and of the possible ones, so many get an excerpt. The others get a line.
const FINDINGS_IN_FULL: usize = 10;
/// Possible findings beyond so many lines of one list are only counted.
const LINES_OF_A_LIST: usize = 30;
const PLACES_OF_A_FINDING: usize = 6;
const LIMITS_OF_A_KIND: usize = 3;
const LOCATIONS_WORTH_A_SUMMARY: usize = 10;
const PROTECTIONS: usize = 12;
const NAMES_OF_A_PROTECTION: usize = 3;
const WHERE_THE_REST_IS: &str = "which `--format html` and `--format json` show";

/// Whether text carries colour codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Palette {
    /// No escape sequences, for files and pipes.
    Plain,
    /// ANSI escape sequences, for a terminal.
    Colour,
}

impl Palette {
    fn render(self, group: Group) -> String {
        let renderer = if self == Self::Colour { Renderer::styled() } else { Renderer::plain() };
        renderer.render(&[group]) + "\n"
    }

    /// `text` in bold and in `colour`.
    pub fn paint(self, colour: AnsiColor, text: &str) -> String {
        let style = if self == Self::Colour { colour.on_default().bold() } else { Style::new() };
        format!("{style}{text}{style:#}")
    }
}

/// Replaces each character that a terminal would obey with one that it shows, so columns stay right.
pub fn printable(text: &str) -> String {
    const CONTROL_PICTURES: u32 = 0x2400;
    let visible = |character: char| match character {
        '\t' => character,
        '\0'..='\x1f' => char::from_u32(CONTROL_PICTURES + u32::from(character)).unwrap_or('\u{fffd}'),
        // Delete, the C1 controls, and the marks that reorder text.
        '\x7f'..='\u{9f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => '\u{fffd}',
        _ => character,
    };
    text.chars().map(visible).collect()
}

/// An error that ends a run. The lines of `message` after the first become a note.
pub fn render_error(
    message: &str,
    location: Option<&Location>,
    source_line: Option<&str>,
    palette: Palette,
) -> String {
    let mut message = lines(message.trim_end()).map(printable);
    let title = Level::ERROR.primary_title(message.next().unwrap_or_default());
    let place = location.map(|location| match source_line {
        Some(line) => excerpt::excerpt(&location.file, location.line, &[line], &[(0, location)]),
        None => excerpt::origin(location),
    });
    let details = message.collect::<Vec<_>>().join("\n");
    let note = (!details.is_empty()).then(|| Level::NOTE.no_name().message(details));
    palette.render(title.elements(place).elements(note))
}

impl Document {
    /// The findings, then what the verdict rests on, then the verdict.
    pub fn to_text(&self, palette: Palette) -> String {
        let sources = SourceLines::of(&self.report);
        let mut groups = self.finding_groups(&sources);
        groups.extend(limit_groups(&self.report.limits, &sources));

        let mut paragraphs: Vec<String> = groups.into_iter().map(|group| palette.render(group)).collect();
        let sharing =
            self.report.sharing.iter().filter(|sharing| sharing.locations >= LOCATIONS_WORTH_A_SUMMARY);
        paragraphs.extend(sharing.map(|sharing| sharing_list(sharing, palette)));
        if !self.report.assumptions.is_empty() {
            paragraphs.push(assumption_list(&self.report.assumptions, palette));
        }
        paragraphs.push(self.summary(palette));
        paragraphs.join("\n")
    }

    fn finding_groups(&self, sources: &SourceLines) -> Vec<Group<'static>> {
        let mut by_cause = BTreeMap::<(Certainty, Option<&str>), Vec<&Finding>>::new();
        for finding in self.shown().map(|entry| &entry.finding) {
            let function = finding.depends_on.as_deref().filter(|_| finding.certainty == Certainty::Possible);
            by_cause.entry((finding.certainty, function)).or_default().push(finding);
        }
        let mut groups = Vec::new();
        for ((certainty, function), findings) in by_cause {
            // One missing body can cause hundreds of findings, so none of them gets an excerpt.
            let in_full = if function.is_some() { 0 } else { FINDINGS_IN_FULL.min(findings.len()) };
            let (first, rest) = findings.split_at(in_full);
            groups.extend(first.iter().map(|finding| finding_group(finding, sources)));
            groups.extend((!rest.is_empty()).then(|| list_group(certainty, function, rest)));
        }
        groups
    }

    /// The line with the verdict, and for `unknown` what to try next.
    pub fn summary(&self, palette: Palette) -> String {
        let report = &self.report;
        let colour = match report.verdict {
            Verdict::Safe => AnsiColor::BrightGreen,
            Verdict::Unsafe => AnsiColor::BrightRed,
            Verdict::Unknown => AnsiColor::Yellow,
        };
        let verdict = palette.paint(colour, verdict_name(report.verdict));
        let events = counted(report.stats.events as usize, "event", "events");
        let mut summary = format!("{verdict}: {} ({events}, {:.2} s)\n", tally(self), report.stats.seconds);
        if let Some(advice) = &report.advice {
            summary += &format!("{}: {}\n", palette.paint(AnsiColor::BrightCyan, "help"), printable(advice));
        }
        summary
    }
}

fn finding_group(finding: &Finding, sources: &SourceLines) -> Group<'static> {
    let (level, footer) = match finding.certainty {
        Certainty::Confirmed if finding.trace.is_empty() => {
            (Level::ERROR, "confirmed by an execution".into())
        }
        Certainty::Confirmed => {
            (Level::ERROR, format!("confirmed by this schedule:\n{}", schedule::table(&finding.trace)))
        }
        Certainty::Possible => (Level::WARNING, "possible: neither ruled out nor reproduced".into()),
    };
    let (places, others) = finding.locations.split_at(PLACES_OF_A_FINDING.min(finding.locations.len()));
    let others = (!others.is_empty())
        .then(|| format!("and {}, {WHERE_THE_REST_IS}", counted(others.len(), "more place", "more places")));
    (level.primary_title(printable(&finding.message)).id(finding.check.name()))
        .elements(excerpt::excerpts(places, sources))
        .elements(others.map(|others| Level::NOTE.no_name().message(others)))
        .element(Level::NOTE.no_name().message(footer))
}

/// A line for each finding, and of a long list of possible ones only the start.
fn list_group(certainty: Certainty, function: Option<&str>, findings: &[&Finding]) -> Group<'static> {
    let count = |singular, plural| counted(findings.len(), singular, plural);
    let (level, title, room) = match (certainty, function) {
        (Certainty::Confirmed, _) => {
            (Level::ERROR, count("more confirmed finding", "more confirmed findings"), usize::MAX)
        }
        (_, None) => {
            (Level::WARNING, count("more possible finding", "more possible findings"), LINES_OF_A_LIST)
        }
        (_, Some(function)) => {
            let count = count("possible finding depends", "possible findings depend");
            (Level::WARNING, format!("{count} on `{function}`, which has no body"), LINES_OF_A_LIST)
        }
    };
    let rows = findings.iter().take(room).map(|finding| {
        let place = finding.locations.first().map(|at| format!("{}:{}:{}: ", at.file, at.line, at.column));
        format!("{}[{}] {}", place.unwrap_or_default(), finding.check.name(), finding.message)
    });
    let mut left_out = BTreeMap::<Check, usize>::new();
    findings.iter().skip(room).for_each(|finding| *left_out.entry(finding.check).or_default() += 1);
    let counts: Vec<String> =
        left_out.iter().map(|(check, count)| format!("{count} {}", check.name())).collect();
    let rest = (!counts.is_empty()).then(|| {
        format!("... and {} more ({}), {WHERE_THE_REST_IS}", findings.len() - room, counts.join(", "))
    });
    let rows = rows.chain(rest).map(|row| Level::NOTE.no_name().message(printable(&row)));
    level.primary_title(printable(&title)).elements(rows)
}

fn limit_groups(limits: &[Limit], sources: &SourceLines) -> Vec<Group<'static>> {
    let mut groups = Vec::new();
    for alike in limits.chunk_by(|limit, next| limit.kind == next.kind) {
        let title = |text: &str| {
            Level::WARNING.with_name("limit").primary_title(printable(text)).id(printable(&alike[0].kind))
        };
        for limit in alike.iter().take(LIMITS_OF_A_KIND) {
            groups
                .push(title(&limit.message).elements(excerpt::excerpts(limit.location.as_slice(), sources)));
        }
        if let more @ 1.. = alike.len().saturating_sub(LIMITS_OF_A_KIND) {
            groups.push(Group::with_title(title(&format!("... and {more} more, {WHERE_THE_REST_IS}"))));
        }
    }
    groups
}

fn sharing_list(sharing: &Sharing, palette: Palette) -> String {
    let mut list = format!(
        "{}: {}\n",
        palette.paint(AnsiColor::BrightBlue, "shared memory"),
        sharing::headline(sharing)
    );
    let (groups, others) = sharing.protected.split_at(PROTECTIONS.min(sharing.protected.len()));
    let width = sharing.proved().to_string().len();
    for group in groups {
        let (count, named) = (group.locations.len(), NAMES_OF_A_PROTECTION.min(group.locations.len()));
        let names = group.locations[..named].join(", ") + if count > named { ", ..." } else { "" };
        list += &(printable(&format!("  {count:width$} {}: {names}", sharing::protection(group))) + "\n");
    }
    if let more @ 1.. = others.iter().map(|group| group.locations.len()).sum::<usize>() {
        list += &format!("  {more:width$} more, {WHERE_THE_REST_IS}\n");
    }
    list
}

fn assumption_list(assumptions: &[Assumption], palette: Palette) -> String {
    let mut by_kind = BTreeMap::<&str, Vec<&str>>::new();
    for assumption in assumptions {
        by_kind.entry(&assumption.kind).or_default().push(&assumption.message);
    }
    let mut list = format!("{}:\n", palette.paint(AnsiColor::BrightBlue, "assumptions"));
    for (kind, messages) in by_kind {
        let kind = printable(kind);
        for message in messages.iter().take(ASSUMPTIONS_OF_A_KIND) {
            list += &format!("  [{kind}] {}\n", printable(message));
        }
        if let more @ 1.. = messages.len().saturating_sub(ASSUMPTIONS_OF_A_KIND) {
            list += &format!("  [{kind}] ... and {more} more, which `--format json` lists\n");
        }
    }
    list
}
