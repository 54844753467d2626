//! SV-COMP's property files (`.prp`).

use std::path::Path;

use apoet_verify::Check;

use crate::error::{Error, Result};
use crate::files;

/// Formulas without their blanks. `valid-memcleanup` is not among them: it also forbids blocks that are
/// still reachable at the end, which the `leak` check accepts.
const FORMULAS: &[(&str, Check)] = &[
    ("G!call(reach_error())", Check::Assert),
    ("G!call(__VERIFIER_error())", Check::Assert),
    ("G!data-race", Check::Race),
    ("G!deadlock", Check::Deadlock),
    ("G!overflow", Check::Overflow),
    ("Gvalid-free", Check::Memory),
    ("Gvalid-deref", Check::Memory),
    ("Gvalid-memtrack", Check::Leak),
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Property {
    pub entry: String,
    pub checks: Vec<Check>,
    /// As in the file, for witnesses.
    pub text: String,
}

/// A well-formed property that no check decides, such as termination.
#[derive(Debug)]
pub struct Unsupported(pub Error);

impl Property {
    pub fn read(path: &Path) -> Result<std::result::Result<Self, Unsupported>> {
        Self::parse(path, &files::read_text(path)?)
    }

    pub fn read_supported(path: &Path) -> Result<Self> {
        Self::read(path)?.map_err(|Unsupported(error)| error)
    }

    fn parse(path: &Path, text: &str) -> Result<std::result::Result<Self, Unsupported>> {
        let mut property = Self { entry: String::new(), checks: Vec::new(), text: text.trim().to_owned() };
        for (line, number) in text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty()) {
            let here = |message: &str| Error::new(message).at(path, text, number, 1);
            let compact: String = line.split_whitespace().collect();
            if compact.starts_with("COVER(") {
                return Ok(Err(Unsupported(here("apoet does not generate tests for coverage"))));
            }
            let (entry, formula) = (compact.strip_prefix("CHECK(init("))
                .and_then(|rest| rest.strip_suffix("))")?.split_once("()),LTL("))
                .ok_or_else(|| {
                    here("expected a property such as `CHECK( init(main()), LTL(G ! data-race) )`")
                })?;
            let Some(&(_, check)) = FORMULAS.iter().find(|(known, _)| *known == formula) else {
                return Ok(Err(Unsupported(here("apoet has no check for this property"))));
            };
            if !property.checks.is_empty() && property.entry != entry {
                return Err(here("the properties start in different functions"));
            }
            entry.clone_into(&mut property.entry);
            if !property.checks.contains(&check) {
                property.checks.push(check);
            }
        }
        if property.checks.is_empty() {
            return Err(Error::new("the property file is empty").at(path, text, 1, 1));
        }
        Ok(Ok(property))
    }
}

/// The check that decides a part of memory safety, such as `valid-deref`.
pub fn check_of_subproperty(name: &str) -> Option<Check> {
    FORMULAS.iter().find(|(formula, _)| formula.strip_prefix('G') == Some(name)).map(|&(_, check)| check)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> String {
        match Property::parse(Path::new("p"), text) {
            Ok(Ok(property)) => format!("{} {:?}", property.entry, property.checks),
            Ok(Err(Unsupported(error))) => format!("unsupported at {error}"),
            Err(error) => error.to_string(),
        }
    }

    #[test]
    fn formulas_become_checks() {
        assert_eq!(parse("CHECK( init(start()), LTL(G ! call(reach_error())) )\n\n"), "start [Assert]");
        let memory =
            ["free", "deref", "memtrack"].map(|it| format!("CHECK( init(main()), LTL(G valid-{it}) )\n"));
        assert_eq!(parse(&memory.concat()), "main [Memory, Leak]");
    }

    #[test]
    fn no_part_of_a_property_is_dropped() {
        let race = "CHECK( init(main()), LTL(G ! data-race) )\n";
        assert!(parse(&format!("{race}CHECK( init(main()), LTL(F end) )")).starts_with("unsupported at p:2"));
        assert!(parse(&format!("{race}G ! overflow")).starts_with("p:2: expected a property"));
        assert!(parse(&format!("{race}{}", race.replace("main", "f"))).contains("different functions"));
        assert!(parse("\n").contains("empty"));
    }
}
