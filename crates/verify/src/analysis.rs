//! From files to a report.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use apoet_engine::{Budget, Resources};
use apoet_program::Code;

use crate::load::load;
use crate::portfolio::{self, Instances};
use crate::{Check, DataModel, Domain, InputError, Limit, Options, Report, Sources, report, schedule};

/// Analyses one program, as [`Analyzer::analyze`] does.
pub fn analyze(sources: &Sources, options: &Options) -> Result<Report, InputError> {
    Analyzer::new(options).analyze(sources)
}

/// An analysis that is set up, and can be given a domain from another crate.
#[derive(Clone, Debug)]
pub struct Analyzer {
    options: Options,
    plugged: Option<Instances>,
}

impl Analyzer {
    /// One that uses the domains which `options` name.
    pub fn new(options: &Options) -> Self {
        Self { options: options.clone(), plugged: None }
    }

    /// Proves in `D`, in place of [`Options::domain`].
    ///
    /// The thread-modular engine, the unfolding and counting all run in `D`, unless [`Options::engine`]
    /// names one. They join and widen its values, so a proof is only as sound as `D` is. Findings are
    /// confirmed with concrete values, as always.
    #[must_use]
    pub fn with_domain<D: apoet_domains::Domain>(mut self) -> Self {
        self.options.domain = if D::RELATIONS.is_some() { Domain::Octagon } else { Domain::Interval };
        self.plugged = Some(Instances::of::<D>());
        self
    }

    /// Analyses one program.
    ///
    /// At a limit, or when interrupted, the report holds what was found until then.
    pub fn analyze(&self, sources: &Sources) -> Result<Report, InputError> {
        let started = Instant::now();
        let budget = budget(&self.options, started);
        let (sources, mut own) = (sources.clone(), self.clone());
        own.options.jobs = apoet_limits::space::jobs(own.options.jobs);
        // Freeing a large unfolding takes seconds, so the report is handed over first.
        let result = budget.supervise(|| {}, move |budget, deliver| work(&sources, &own, budget, deliver));
        let mut report = result.unwrap_or_else(|| Ok(report::without_results(&self.options, &budget)))?;
        report.stats.seconds = started.elapsed().as_secs_f64();
        Ok(report)
    }
}

/// Does other work than an analysis under the limits of `options`. At a limit, its flag is raised.
///
/// Gives the result if it came in time, and the limit if one was reached.
pub fn within_limits<T: Send + 'static>(
    options: &Options,
    work: impl FnOnce(&Arc<AtomicBool>) -> T + Send + 'static,
) -> (Option<T>, Option<Limit>) {
    let (budget, flag) = (budget(options, Instant::now()), Arc::<AtomicBool>::default());
    let shown = Arc::clone(&flag);
    let raise = || flag.store(true, Ordering::Relaxed);
    (budget.supervise(raise, move |_, deliver| deliver(work(&shown))), budget.exceeded())
}

fn budget(options: &Options, started: Instant) -> Arc<Budget> {
    let Options { timeout, memory_limit, jobs, .. } = *options;
    let resources = Resources { timeout, memory_limit, jobs, monitor: Arc::clone(&options.monitor) };
    Arc::new(Budget::new(resources, started))
}

fn work(
    sources: &Sources,
    Analyzer { options, plugged }: &Analyzer,
    budget: &Budget,
    deliver: impl FnOnce(Result<Report, InputError>),
) {
    let program = match load(sources, &|| budget.is_over()) {
        Ok(Some(program)) => program,
        Ok(None) => return deliver(Ok(report::without_results(options, budget))),
        Err(error) => return deliver(Err(error)),
    };
    let selects = |check| options.checks.contains(&check);
    let code = Code::new(&program, selects(Check::Overflow), selects(Check::Leak));
    let data_model = match program.data_model {
        apoet_ir::DataModel::Lp64 => DataModel::Lp64,
        apoet_ir::DataModel::Ilp32 => DataModel::Ilp32,
    };
    let portfolio = portfolio::choose(&code, options, *plugged);
    // From here on the workers do the work, and this thread has to report even if they are held.
    apoet_limits::workers::exempt_during(|| {
        schedule::decide(&code, options, budget, &portfolio, |report| {
            deliver(Ok(Report { data_model, ..report }))
        });
    });
}
