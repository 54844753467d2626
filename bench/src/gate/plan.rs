//! The runs of each program: as its task says, with each engine alone, and its lock skeleton.
//!
//! The portfolio hides a change in one engine behind the answers of the others, hence the pinned runs.

use std::collections::HashSet;

use crate::programs::Program;

/// Time limits in seconds. They are short, as the runs that reach one cost the most and show the least.
const PORTFOLIO_LIMIT: f64 = 3.0;
const PINNED_LIMIT: f64 = 0.4;
/// For the modular engine and the skeleton, which nearly always end.
const STEADY_LIMIT: f64 = 2.5;
const LARGE_LIMIT: f64 = 15.0;

/// The options that `apoet pv` shares with `apoet analyze`.
const PREPROCESSING: [&str; 6] = ["-I", "-D", "-U", "--include", "--std", "--entry"];

pub struct Run {
    /// The key in the record.
    pub name: String,
    pub program: Program,
    pub arguments: Vec<String>,
    pub limit: f64,
    /// The run that must end within its limit for this one to stand a chance.
    pub after: Option<String>,
}

impl Run {
    fn new(program: &Program, verb: &[&str], options: Vec<String>, limit: f64) -> Self {
        let verb = verb.iter().map(|&word| word.into());
        let arguments: Vec<String> = verb.chain(program.files.clone()).chain(options).collect();
        let place = format!("{}/{}", program.suite, program.origin);
        let name = format!("{}: {}", place.trim_end_matches('/'), arguments.join(" "));
        Self { name, program: program.clone(), arguments, limit, after: None }
    }

    /// `pins` take the place of the program's own values for those options.
    fn analysis(program: &Program, pins: &str, limit: f64) -> Self {
        let (pins, mut options) = (pins.split_whitespace(), program.options.clone());
        for pin in pins.clone().filter(|pin| ["--engine", "--domain"].contains(pin)) {
            if let Some(index) = options.iter().position(|option| option == pin) {
                options.drain(index..options.len().min(index + 2));
            }
        }
        options.retain(|option| option != "--no-cutoffs" || pins.clone().all(|pin| pin != option));
        options.extend(pins.map(Into::into));
        Self::new(program, &["analyze"], options, limit)
    }

    fn skeleton(program: &Program) -> Self {
        let (mut options, mut is_value) = (Vec::new(), false);
        for option in &program.options {
            if is_value || PREPROCESSING.iter().any(|flag| option.starts_with(flag)) {
                options.push(option.clone());
            }
            is_value = PREPROCESSING.contains(&option.as_str());
        }
        Self::new(program, &["pv", "extract"], options, STEADY_LIMIT)
    }

    fn after(self, earlier: &Self) -> Self {
        Self { after: Some(earlier.name.clone()), ..self }
    }

    pub fn is_analysis(&self) -> bool {
        self.arguments[0] == "analyze"
    }

    /// The value that counts, which is the last.
    pub fn option(&self, name: &str) -> Option<&str> {
        self.arguments.windows(2).rfind(|pair| pair[0] == name).map(|pair| pair[1].as_str())
    }
}

/// Each run comes once, and later than the one that it is `after`.
pub fn runs(programs: &[Program]) -> Vec<Run> {
    let mut names = HashSet::new();
    programs.iter().flat_map(runs_of).filter(|run| names.insert(run.name.clone())).collect()
}

fn runs_of(program: &Program) -> Vec<Run> {
    let pinned = |pins| Run::analysis(program, pins, PINNED_LIMIT);
    let portfolio = Run::analysis(program, "", PORTFOLIO_LIMIT);
    let mut runs = Vec::from_iter((program.files.len() == 1).then(|| Run::skeleton(program)));
    if program.is_large {
        let modular = Run::analysis(program, "--engine modular", LARGE_LIMIT);
        let portfolio = portfolio.after(&modular);
        runs.extend([modular, portfolio]);
        return runs;
    }
    let modular = Run::analysis(program, "--engine modular", STEADY_LIMIT);
    let counting = pinned("--engine counting").after(&portfolio);
    let concrete = pinned("--engine unfolding --domain concrete").after(&portfolio);
    let traces = pinned("--engine unfolding --domain concrete --no-cutoffs").after(&concrete);
    let intervals = pinned("--engine unfolding --domain interval").after(&portfolio);
    let octagons = pinned("--engine unfolding --domain octagon").after(&intervals);
    runs.extend([portfolio, modular, counting, concrete, traces, intervals, octagons]);
    runs
}
