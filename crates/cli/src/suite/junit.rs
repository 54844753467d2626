//! Results in the JUnit XML that CI servers show.

use apoet_report::xml;

use super::case::{Case, Grade, Outcome};

pub fn render(cases: &[Case], outcomes: &[Outcome]) -> String {
    let errors = outcomes.iter().filter(|outcome| outcome.grade == Grade::Error).count();
    let failures = outcomes.iter().filter(|outcome| !outcome.grade.holds()).count() - errors;
    let seconds = outcomes.iter().fold(0.0, |sum, outcome| sum + outcome.seconds);
    let totals = |element: xml::Element| {
        (element.attribute("name", "apoet").attribute("tests", cases.len()))
            .attribute("failures", failures)
            .attribute("errors", errors)
            .attribute("time", format!("{seconds:.3}"))
    };
    let tests = cases.iter().zip(outcomes).map(|(case, outcome)| test_case(case, outcome));
    let suite = totals(xml::Element::new("testsuite")).children(tests);
    totals(xml::Element::new("testsuites")).children([suite]).to_document()
}

fn test_case(case: &Case, outcome: &Outcome) -> xml::Element {
    let problem = (!outcome.grade.holds()).then(|| {
        xml::Element::new(if outcome.grade == Grade::Error { "error" } else { "failure" })
            .attribute("type", outcome.grade.name())
            .attribute(
                "message",
                outcome.remarks.first().and_then(|it| it.lines().next()).unwrap_or_default(),
            )
            .text(outcome.remarks.join("\n"))
    });
    (xml::Element::new("testcase").attribute("classname", "apoet").attribute("name", &case.name))
        .attribute("time", format!("{:.3}", outcome.seconds))
        .children(problem)
}
