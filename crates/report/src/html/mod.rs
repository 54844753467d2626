//! One page that holds the report, the sources, and the script that shows them.

use std::collections::BTreeMap;

use apoet_verify::Location;
use serde::Serialize;

use crate::json::{Json, escape_in_strings};
use crate::source::SourceLines;
use crate::wording::tally;
use crate::xml::Element;
use crate::{Document, lines, picture, printable, sharing, verdict_name};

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
    /// By the fingerprint of their finding.
    progress_graphs: BTreeMap<&'a str, Element>,
    unfolding: Option<Unfolding<'a>>,
    shared_memory: Option<SharedMemory<'a>>,
}

#[derive(Serialize)]
struct SharedMemory<'a> {
    headline: String,
    /// Each protection with its locations.
    groups: Vec<(String, &'a [String])>,
}

#[derive(Serialize)]
struct Unfolding<'a> {
    picture: Element,
    places: Vec<&'a Location>,
    dot: String,
}

impl Document {
    /// A page that needs no other file and no network.
    pub fn to_html(&self) -> String {
        let sources = (self.report.sources.iter())
            .map(|(file, text)| (file.as_str(), lines(text).map(printable).collect()))
            .collect();
        let progress_graphs = (self.entries.iter())
            .filter_map(|entry| Some((entry.fingerprint.as_str(), picture::progress_graph(&entry.finding)?)))
            .collect();
        let events = &self.report.unfolding;
        let unfolding = picture::unfolding(events, &SourceLines::of(&self.report)).map(|picture| Unfolding {
            picture,
            places: events.iter().map(|event| &event.location).collect(),
            dot: self.to_dot(),
        });
        let shared_memory =
            self.report.sharing.as_ref().filter(|it| it.locations > 0).map(|it| SharedMemory {
                headline: sharing::headline(it),
                groups: it
                    .protected
                    .iter()
                    .map(|group| (sharing::protection(group), &group.locations[..]))
                    .collect(),
            });
        let data = Data {
            report: Json::of(self),
            tally: tally(self),
            sources,
            progress_graphs,
            unfolding,
            shared_memory,
        };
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
