//! One page that holds the report, the sources, and the script that shows them.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::json::{Json, escape_in_strings};
use crate::wording::tally;
use crate::{Document, lines, printable, verdict_name};

const PAGE: &str = include_str!("page.html");
const STYLE: &str = include_str!("report.css");
const SCRIPT: &str = include_str!("report.js");

/// `ReportData` in `report.js`.
#[derive(Serialize)]
struct Data<'a> {
    #[serde(flatten)]
    report: Json<'a>,
    tally: String,
    sources: BTreeMap<&'a str, Vec<String>>,
}

impl Document {
    /// A page that needs no other file and no network.
    pub fn to_html(&self) -> String {
        let sources = (self.report.sources.iter())
            .map(|(file, text)| (file.as_str(), lines(text).map(printable).collect()))
            .collect();
        let data = Data { report: Json::of(self), tally: tally(self), sources };
        let data = serde_json::to_string(&data).expect("a report has only string keys");
        // Without a `<`, no text can end the script element or open a comment in it.
        let data = escape_in_strings(&data, |character| character == '<' || character.is_control());
        // The user's text goes in last, so that it is never searched for placeholders.
        PAGE.replace("{{verdict}}", verdict_name(self.report.verdict))
            .replace("{{style}}", STYLE)
            .replace("{{script}}", SCRIPT)
            .replace("{{data}}", &data)
    }
}
