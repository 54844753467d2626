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
    let problem = match outcome.grade {
        Grade::Passed | Grade::Blessed => None,
        Grade::Skipped => Some(xml::Element::new("skipped")),
        Grade::Error => Some(xml::Element::new("error")),
        grade => Some(xml::Element::new("failure").attribute("type", grade.name())),
    };
    let remarks = outcome.remarks.join("\n");
    let headline = remarks.lines().next().unwrap_or_default();
    let problem = problem.map(|element| element.attribute("message", headline).text(&remarks));
    (xml::Element::new("testcase").attribute("classname", "apoet").attribute("name", &case.name))
        .attribute("time", format!("{:.3}", outcome.seconds))
        .children(problem)
}
