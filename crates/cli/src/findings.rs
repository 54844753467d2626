//! What several commands ask of the findings and properties of a report.

use apoet_verify::{Check, Finding, Location, Property, Status};

/// The locations at which a comment may speak of `finding`. The accesses of a race and the waits of a
/// deadlock have no natural first.
pub fn places(finding: &Finding) -> &[Location] {
    match finding.check {
        Check::Race | Check::Deadlock => &finding.locations,
        _ => finding.locations.get(..1).unwrap_or_default(),
    }
}

pub fn worst_status<'a>(properties: impl Iterator<Item = &'a Property>) -> Option<Status> {
    properties.map(|property| property.status).max_by_key(|status| match status {
        Status::Unreachable => 0,
        Status::Proved => 1,
        Status::Undecided => 2,
        Status::Failed => 3,
    })
}
