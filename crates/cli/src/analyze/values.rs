//! The values that options take.

use apoet_verify as verify;
use clap::ValueEnum;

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
