//! Analyses the C files that it is given with known bits.

use apoet_verify::{Analyzer, InputError, Options, Sources, Unit};
use known_bits::KnownBits;

fn main() -> Result<(), InputError> {
    let mut sources = Sources::default();
    sources.units = std::env::args().skip(1).map(|file| Unit::new(file, Vec::new())).collect();

    let report = Analyzer::new(&Options::default()).with_domain::<KnownBits>().analyze(&sources)?;

    for finding in &report.findings {
        println!("line {}: {:?}: {}", finding.locations[0].line, finding.certainty, finding.message);
    }
    println!("{:?}", report.verdict);
    Ok(())
}
