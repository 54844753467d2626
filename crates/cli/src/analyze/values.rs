//! The values that options take.

use std::str::FromStr;
use std::time::Duration;

use apoet_verify as verify;
use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::error::{Error, Result};

pub fn check_named(name: &str) -> Result<verify::Check> {
    verify::Check::ALL.iter().copied().find(|check| check.name() == name).ok_or_else(|| {
        let names: Vec<_> = verify::Check::ALL.iter().map(|check| check.name()).collect();
        Error::new(format!("`{name}` is not a check\nthe checks are {}", names.join(", ")))
    })
}

pub fn check_parser() -> impl TypedValueParser<Value = verify::Check> {
    PossibleValuesParser::new(verify::Check::ALL.iter().map(|check| check.name()))
        .map(|name| check_named(&name).expect("clap has matched the name"))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum DataModel {
    #[value(name = "LP64")]
    Lp64,
    #[value(name = "ILP32")]
    Ilp32,
}

impl From<DataModel> for verify::DataModel {
    fn from(model: DataModel) -> Self {
        match model {
            DataModel::Lp64 => Self::Lp64,
            DataModel::Ilp32 => Self::Ilp32,
        }
    }
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Domain {
    /// Escalate from cheap to precise, and search for failures
    Auto,
    /// Exact values: for programs without inputs
    Concrete,
    /// A range for each value
    Interval,
    /// Ranges, and relations between pairs of integers
    Octagon,
}

impl From<Domain> for verify::Domain {
    fn from(domain: Domain) -> Self {
        match domain {
            Domain::Auto => Self::Auto,
            Domain::Concrete => Self::Concrete,
            Domain::Interval => Self::Interval,
            Domain::Octagon => Self::Octagon,
        }
    }
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Engine {
    Auto,
    Unfolding,
    Counting,
    Modular,
}

impl From<Engine> for verify::Engine {
    fn from(engine: Engine) -> Self {
        match engine {
            Engine::Auto => Self::Auto,
            Engine::Unfolding => Self::Unfolding,
            Engine::Counting => Self::Counting,
            Engine::Modular => Self::Modular,
        }
    }
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Interleave {
    /// As sound as `all`, and nearly as cheap as `sync`
    Auto,
    /// At synchronisation only, so the other checks assume that there is no data race
    Sync,
    /// At every shared access
    All,
}

impl From<Interleave> for verify::Interleave {
    fn from(interleave: Interleave) -> Self {
        match interleave {
            Interleave::Auto => Self::Auto,
            Interleave::Sync => Self::Sync,
            Interleave::All => Self::All,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Text,
    Json,
    Sarif,
    Html,
    /// The unfolding, if it is small, for Graphviz
    Dot,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum FailOn {
    /// Only a confirmed finding fails, and `unknown` passes
    Confirmed,
    /// Any finding fails
    Possible,
}

/// A time limit, or none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timeout(pub Option<Duration>);

impl FromStr for Timeout {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        /// Keeps a deadline within what a clock can hold.
        const CENTURY: f64 = 100.0 * 365.0 * 86_400.0;
        let seconds = text.parse::<f64>().ok().filter(|seconds| (0.0..=CENTURY).contains(seconds));
        let seconds = seconds.ok_or("expected seconds, such as 30 or 0.5, or 0 for no limit")?;
        Ok(Self((seconds > 0.0).then(|| Duration::from_secs_f64(seconds))))
    }
}

/// A number of bytes, or no limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MemoryLimit(pub Option<u64>);

impl MemoryLimit {
    /// Half of the machine's memory, or of what its container may use.
    pub fn half_of_machine() -> Self {
        let mut system = sysinfo::System::new();
        system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
        let machine = system.total_memory();
        let container = (machine > 0).then(|| system.cgroup_limits()).flatten();
        let total = container.map_or(machine, |limits| limits.total_memory);
        Self((total > 0).then_some(total / 2))
    }
}

impl FromStr for MemoryLimit {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        const EXPECTED: &str = "expected a size with its unit, such as 512M or 4G, or 0 for no limit";
        let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let number = number.trim().parse::<f64>().ok().filter(|number| *number >= 0.0).ok_or(EXPECTED)?;
        let shift = match unit.to_ascii_uppercase().as_str() {
            // A small bare number was surely not meant as bytes.
            "" if number > 0.0 && number < f64::from(1 << 20) => return Err(EXPECTED),
            "" | "B" => 0,
            "K" | "KB" | "KIB" => 10,
            "M" | "MB" | "MIB" => 20,
            "G" | "GB" | "GIB" => 30,
            "T" | "TB" | "TIB" => 40,
            _ => return Err(EXPECTED),
        };
        Ok(Self((number > 0.0).then(|| (number * (1u64 << shift) as f64).ceil() as u64)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_units_and_zero_lifts_the_limit() {
        let size = |text: &str| text.parse::<MemoryLimit>().map(|limit| limit.0).ok();
        assert_eq!(size("512M"), Some(Some(512 << 20)));
        assert_eq!(size("1.5 GiB"), Some(Some(3 << 29)));
        assert_eq!(size("2000000"), Some(Some(2_000_000)));
        assert_eq!(size("0"), Some(None));
        assert_eq!(["512", "-1G", "G", "4X", "nan", ""].map(size), [None; 6]);
    }

    #[test]
    fn timeouts_take_fractions_and_zero_lifts_the_limit() {
        let timeout = |text: &str| text.parse::<Timeout>().map(|limit| limit.0).ok();
        assert_eq!(timeout("0.5"), Some(Some(Duration::from_millis(500))));
        assert_eq!(timeout("0"), Some(None));
        assert_eq!(["-1", "nan", "inf", "1e30", "1m"].map(timeout), [None; 5]);
    }
}
