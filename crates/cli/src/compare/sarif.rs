//! The results in a SARIF 2.1.0 log.

use std::path::Path;

use percent_encoding::percent_decode_str;
use serde::Deserialize;

use super::foreign::{Place, Warning};
use super::rules;
use crate::error::Result;
use crate::files;

#[derive(Deserialize)]
#[serde(expecting = "a log with `runs`")]
struct Log {
    runs: Vec<Run>,
}

#[derive(Deserialize)]
struct Run {
    tool: Tool,
    #[serde(default)]
    artifacts: Vec<Artifact>,
    results: Option<Vec<SarifResult>>,
}

#[derive(Deserialize)]
struct Tool {
    driver: Driver,
}

#[derive(Deserialize)]
struct Driver {
    name: String,
    #[serde(default)]
    rules: Vec<Rule>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Rule {
    id: String,
    name: String,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Artifact {
    location: ArtifactLocation,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct SarifResult {
    rule_id: Option<String>,
    rule_index: Option<i64>,
    rule: Rule,
    kind: Option<String>,
    message: Message,
    locations: Vec<Location>,
    related_locations: Vec<Location>,
    code_flows: Vec<CodeFlow>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Message {
    text: String,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct CodeFlow {
    thread_flows: Vec<ThreadFlow>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct ThreadFlow {
    locations: Vec<FlowStep>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct FlowStep {
    location: Location,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Location {
    physical_location: PhysicalLocation,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct PhysicalLocation {
    artifact_location: ArtifactLocation,
    region: Region,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct ArtifactLocation {
    uri: Option<String>,
    index: Option<i64>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Region {
    start_line: Option<u32>,
}

pub fn parse(path: &Path, text: &str) -> Result<Vec<Warning>> {
    let log: Log = files::parse_json(path, text, "a SARIF 2.1.0 log")?;
    let warnings = log.runs.iter().flat_map(|run| {
        let is_problem =
            |result: &&SarifResult| !matches!(result.kind.as_deref(), Some("pass" | "notApplicable"));
        run.results.iter().flatten().filter(is_problem).map(|result| run.warning(result))
    });
    Ok(warnings.collect())
}

/// In SARIF, the index -1 stands for none.
fn item<T>(items: &[T], index: Option<i64>) -> Option<&T> {
    items.get(usize::try_from(index?).ok()?)
}

impl Run {
    fn warning(&self, result: &SarifResult) -> Warning {
        let driver = &self.tool.driver;
        let id = result.rule_id.as_ref().unwrap_or(&result.rule.id);
        let listed =
            item(&driver.rules, result.rule_index).or_else(|| driver.rules.iter().find(|it| it.id == *id));
        let rule = listed.filter(|_| id.is_empty()).map_or(id, |listed| &listed.id);
        let steps =
            result.code_flows.iter().flat_map(|flow| &flow.thread_flows).flat_map(|flow| &flow.locations);
        let related = result.related_locations.iter().chain(steps.map(|step| &step.location));
        let title = format!("{rule} {}", listed.map_or("", |listed| &listed.name));
        let check = rules::check_of(&title, &result.message.text);
        Warning {
            tool: driver.name.clone(),
            rule: rule.clone(),
            message: result.message.text.clone(),
            check,
            extent: check.map(|it| rules::extent_of(it, &title, &result.message.text)).unwrap_or_default(),
            stacks: result.locations.iter().map(|location| Vec::from_iter(self.place(location))).collect(),
            related: related.filter_map(|location| self.place(location)).collect(),
            observed: Vec::new(),
        }
    }

    fn place(&self, location: &Location) -> Option<Place> {
        let PhysicalLocation { artifact_location: artifact, region } = &location.physical_location;
        let uri =
            artifact.uri.as_ref().or_else(|| item(&self.artifacts, artifact.index)?.location.uri.as_ref())?;
        let path =
            ["file://localhost", "file://", "file:"].iter().find_map(|scheme| uri.strip_prefix(scheme));
        let file = percent_decode_str(path.unwrap_or(uri)).decode_utf8_lossy().into_owned();
        Some(Place { file, line: region.start_line? })
    }
}

#[cfg(test)]
mod tests {
    use apoet_verify::Check;

    use super::*;

    #[test]
    fn rules_and_files_are_found_by_index_and_passes_are_no_warnings() {
        let log = r#"{"runs": [{
            "tool": {"driver": {"name": "t", "rules": [{"id": "R7", "name": "DataRace"}]}},
            "artifacts": [{"location": {"uri": "file:///my%20src/a.c"}}],
            "results": [{"kind": "pass"}, {"ruleIndex": -1}, {"ruleIndex": 0, "locations": [
                {"physicalLocation": {"artifactLocation": {"index": 0}, "region": {"startLine": 4}}}]}]}]}"#;
        let [bare, race] = &parse(Path::new("log"), log).unwrap()[..] else { panic!() };
        assert_eq!((bare.check, race.check, race.rule.as_str()), (None, Some(Check::Race), "R7"));
        assert_eq!(race.stacks, [[Place { file: "/my src/a.c".into(), line: 4 }]]);
    }
}
