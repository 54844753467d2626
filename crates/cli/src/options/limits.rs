//! The values of `--timeout` and `--memory-limit`.

use std::str::FromStr;
use std::time::Duration;

/// A time limit, or none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timeout(pub Option<Duration>);

impl FromStr for Timeout {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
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

    fn from_str(text: &str) -> Result<Self, Self::Err> {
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
