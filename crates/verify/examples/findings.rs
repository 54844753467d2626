use std::time::Duration;

use apoet_verify::{Check, InputError, Options, Sources, Status, Unit, analyze};

fn main() -> Result<(), InputError> {
    let mut sources = Sources::default();
    sources.units = std::env::args().skip(1).map(|file| Unit::new(file, vec!["-UNDEBUG".into()])).collect();
    let mut options = Options::default();
    options.checks = vec![Check::Assert, Check::Race, Check::Deadlock];
    options.timeout = Some(Duration::from_secs(10));

    let report = analyze(&sources, &options)?;

    for finding in &report.findings {
        let place = &finding.locations[0];
        println!("{}:{}: {:?}: {}", place.file, place.line, finding.certainty, finding.message);
        for step in &finding.trace {
            println!("  thread {} {}", step.thread, step.action);
        }
    }
    let proved = report.properties.iter().filter(|property| property.status == Status::Proved).count();
    println!("{:?}, with {proved} properties proved", report.verdict);
    Ok(())
}
