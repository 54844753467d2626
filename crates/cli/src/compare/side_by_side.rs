//! One program: a row for each check and line that any tool warns of.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anstyle::AnsiColor;
use apoet_report::{Palette, counted, printable};
use apoet_verify::{Assumption, Check, Limit, Report, Status};
use serde::Serialize;

use super::foreign::{Place, Warning};
use super::judge::{Judge, Outcome, status};
use super::table;

#[derive(Serialize)]
pub struct Comparison {
    schema: u32,
    rows: Vec<Row>,
    /// What the refutations rest on.
    assumptions: Vec<Assumption>,
    limits: Vec<Limit>,
    may_fail: bool,
}

#[derive(Serialize)]
struct Row {
    file: String,
    line: u32,
    check: Option<Check>,
    apoet: Option<Status>,
    modular: Option<Status>,
    warnings: Vec<Judged>,
}

#[derive(PartialEq, Serialize)]
struct Judged {
    tool: String,
    rule: String,
    message: String,
    outcome: Outcome,
    reason: &'static str,
}

impl Comparison {
    pub fn new(own: &Report, modular: &Report, warnings: Vec<Warning>, root: &Path, may_fail: bool) -> Self {
        let mut rows = BTreeMap::<(Place, Option<Check>), Vec<Judged>>::new();
        for finding in own.findings.iter().chain(&modular.findings) {
            let place = finding.locations.first().map(|at| Place { file: at.file.clone(), line: at.line });
            rows.extend(place.map(|place| ((place, Some(finding.check)), Vec::new())));
        }
        let judge = Judge::new(own, root, may_fail);
        for warning in warnings {
            let (outcome, reason) = judge.judge(&warning);
            // A leak goes to the row of its allocation, if there is one.
            let places = if warning.check == Some(Check::Leak) {
                judge.mentioned(&warning)
            } else {
                judge.places(&warning)
            };
            let known = places.iter().find(|&place| rows.contains_key(&(place.clone(), warning.check)));
            let place = known.or(places.first()).or(warning.stacks.iter().flatten().next()).cloned();
            let place = place.unwrap_or(Place { file: String::new(), line: 0 });
            let Warning { tool, rule, message, check, .. } = warning;
            rows.entry((place, check)).or_default().push(Judged { tool, rule, message, outcome, reason });
        }
        let row = |((place, check), warnings): ((Place, Option<Check>), _)| {
            let [apoet, modular] = [own, modular].map(|report| status(report, check?, &place));
            Row { file: place.file, line: place.line, check, apoet, modular, warnings }
        };
        let rows = rows.into_iter().map(row).collect();
        Self { schema: 1, rows, assumptions: own.assumptions.clone(), limits: own.limits.clone(), may_fail }
    }

    pub fn to_text(&self, palette: Palette) -> String {
        let mut lines =
            vec![["place", "check", "apoet", "modular", "other tools"].map(String::from).to_vec()];
        for row in &self.rows {
            let place = if row.file.is_empty() { "-".into() } else { format!("{}:{}", row.file, row.line) };
            let own = [row.check.map_or("-", Check::name), status_name(row.apoet), status_name(row.modular)];
            let mut left: Vec<String> = std::iter::once(place).chain(own.map(String::from)).collect();
            let mut remarks: Vec<String> = row.warnings.iter().map(Judged::remark).collect();
            remarks.dedup();
            remarks.resize(remarks.len().max(1), String::new());
            for remark in remarks {
                lines.push(left.iter_mut().map(std::mem::take).chain([remark]).collect());
            }
        }
        let table =
            if self.rows.is_empty() { "no tool has a warning\n".into() } else { table::render(&lines, 0..0) };
        let remarks = self.remarks(palette);
        if remarks.is_empty() { table } else { format!("{table}\n{remarks}") }
    }

    /// What the outcomes rest on, and their numbers for each tool.
    fn remarks(&self, palette: Palette) -> String {
        let warnings = || self.rows.iter().flat_map(|row| &row.warnings);
        let remark = |colour, title: &str, text: &str| {
            format!("{}: {}\n", palette.paint(colour, &printable(title)), printable(text))
        };
        let mut text = String::new();
        for limit in &self.limits {
            text += &remark(AnsiColor::Yellow, &format!("limit[{}]", limit.kind), &limit.message);
        }
        let kinds: BTreeSet<&str> =
            self.assumptions.iter().map(|assumption| assumption.kind.as_str()).collect();
        let success = (!self.may_fail).then_some("that allocation succeeds (see `--may-fail`)");
        let assumed: Vec<&str> = kinds.into_iter().chain(success).collect();
        if !assumed.is_empty() && warnings().any(|warning| warning.outcome == Outcome::Refuted) {
            text += &remark(AnsiColor::BrightBlue, "the proofs assume", &assumed.join(", "));
        }
        for tool in warnings().map(|warning| &warning.tool).collect::<BTreeSet<_>>() {
            let counts = [Outcome::Confirmed, Outcome::Refuted, Outcome::Undecided]
                .map(|outcome| warnings().filter(|it| it.tool == *tool && it.outcome == outcome).count());
            let (total, [confirmed, refuted, undecided]) =
                (counted(counts.iter().sum(), "warning", "warnings"), counts);
            let tally = format!("{total}, {confirmed} confirmed, {refuted} refuted, {undecided} undecided");
            text += &remark(AnsiColor::BrightCyan, tool, &tally);
        }
        text
    }
}

impl Judged {
    fn remark(&self) -> String {
        let Self { tool, rule, reason, .. } = self;
        match self.outcome {
            Outcome::Confirmed => format!("confirmed: {tool}, {rule}"),
            Outcome::Refuted => format!("refuted: {tool}, {rule} ({reason})"),
            Outcome::Undecided => format!("undecided: {tool}, {rule} ({reason})"),
        }
    }
}

fn status_name(status: Option<Status>) -> &'static str {
    match status {
        Some(Status::Failed) => "fails",
        Some(Status::Undecided) => "open",
        Some(Status::Proved) => "proved",
        Some(Status::Unreachable) => "unreachable",
        None => "-",
    }
}
