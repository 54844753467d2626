//! Chooses the engines and their parameters from the options. No other file names an engine.
//!
//! Each pair of an engine and a domain that stands here is compiled, which takes long.

use std::time::Duration;

use apoet_counting::Counting;
use apoet_domains::{Concrete, Intervals, Octagons};
use apoet_dpor::Dpor;
use apoet_engine::Task;
use apoet_modular::Modular;
use apoet_program::Code;
use apoet_search::Search;
use apoet_unfold::Unfolding;

use crate::schedule::{AnyEngine, Portfolio};
use crate::{Domain, Engine, Options};

/// A domain that the user has named has the cores until it suspects something, or takes so long.
const NAMED_DOMAIN_HEAD_START: Duration = Duration::from_secs(1);
/// By how much the search is cut short for whoever names the modular engine, and so wants a quick answer.
const HASTE_AFTER_MODULAR: u64 = 8;
/// The same for [`Tuning::brief_search`](crate::Tuning::brief_search).
const HASTE_IF_BRIEF: u64 = 64;
/// The work before another way is tried, for [`Tuning::impatient`](crate::Tuning::impatient).
const LITTLE_PATIENCE: u64 = 8;
/// The last unfolding widens so many times later than the options say.
const LATE_WIDENING: u32 = 8;

/// The engines in one abstract domain.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Instances {
    modular: fn(apoet_modular::Params) -> Modular,
    unfolding: fn(apoet_unfold::Params) -> AnyEngine,
    counting: fn(apoet_counting::Params) -> Counting,
}

impl Instances {
    pub fn of<D: apoet_domains::Domain>() -> Self {
        Self {
            modular: Modular::new::<D>,
            unfolding: |params| Box::new(Unfolding::<D>::new(params)),
            counting: Counting::new::<D>,
        }
    }
}

/// `plugged` takes the place of the abstract domain that the options name.
pub(crate) fn choose(code: &Code, options: &Options, plugged: Option<Instances>) -> Portfolio {
    let (intervals, octagons) = (Instances::of::<Intervals>(), Instances::of::<Octagons>());
    let named = plugged.unwrap_or(if options.domain == Domain::Octagon { octagons } else { intervals });

    let params = modular_params(options);
    let modular = match options.domain {
        Domain::Concrete => Modular::new::<Concrete>(params.clone()),
        Domain::Auto if options.engine == Engine::Modular => {
            (named.modular)(params.clone()).refined_in::<Octagons>()
        }
        _ => (named.modular)(params.clone()),
    };
    let opens = options.engine == Engine::Modular || options.engine == Engine::Auto && options.cutoffs;
    let look_past_failures = move |task: Task| apoet_modular::look_past_failures::<Intervals>(task, &params);

    let dpor = || Dpor::<Concrete>::new(dpor_params(options));
    let concrete = |is_provisional| -> AnyEngine {
        let params = apoet_unfold::Params { is_provisional, ..unfolding_params(options, None) };
        Box::new(Unfolding::<Concrete>::new(params).with_partner(dpor()))
    };
    let merged = |domain: Instances, widening| (domain.unfolding)(unfolding_params(options, Some(widening)));
    let mut provers = match options.domain {
        _ if matches!(options.engine, Engine::Modular | Engine::Counting) => Vec::new(),
        Domain::Concrete if options.tuning.only_dpor => vec![vec![Box::new(dpor()) as AnyEngine]],
        Domain::Concrete => vec![vec![concrete(false)]],
        Domain::Interval | Domain::Octagon => vec![vec![merged(named, options.widening)]],
        Domain::Auto => vec![
            // Intervals that are never joined are as exact as concrete values, but able to hold inputs.
            vec![concrete(true), (intervals.unfolding)(unfolding_params(options, None))],
            // Widening early ends a long loop in few events, which often is all that a proof needs.
            vec![
                merged(intervals, 0),
                merged(intervals, options.widening),
                merged(octagons, options.widening),
                merged(intervals, options.widening.saturating_mul(LATE_WIDENING)),
            ],
        ],
    };

    let may_count = options.cutoffs && options.domain != Domain::Concrete && code.creates_threads();
    if options.engine == Engine::Counting || options.engine == Engine::Auto && may_count {
        let counting = (named.counting)(counting_params(options));
        let counting = if options.domain == Domain::Auto { counting.and::<Octagons>() } else { counting };
        // It comes first where no unfolding would end.
        let position = if code.may_create_threads_endlessly() { 0 } else { provers.len() };
        provers.insert(position, vec![Box::new(counting)]);
    }

    Portfolio {
        opener: opens.then(|| Box::new(modular) as AnyEngine),
        provers,
        confirmer: Box::new(Search::<Concrete>::new(search_params(options))),
        look_past_failures: Box::new(look_past_failures),
    }
}

fn modular_params(options: &Options) -> apoet_modular::Params {
    let is_alone = options.engine == Engine::Modular;
    let mut params = if is_alone { apoet_modular::Params::alone() } else { Default::default() };
    params.widening = params.widening.min(options.widening);
    params.only_coarsest = is_alone && options.widening == 0;
    params
}

fn unfolding_params(options: &Options, widening: Option<u32>) -> apoet_unfold::Params {
    let is_alone = options.engine == Engine::Unfolding;
    let mut params = if is_alone { apoet_unfold::Params::alone() } else { Default::default() };
    (params.widening, params.cutoffs) = (widening, options.cutoffs);
    if options.tuning.impatient {
        (params.depth_first_admissions, params.events_before_partner) = (LITTLE_PATIENCE, LITTLE_PATIENCE);
    }
    params.prover.cache_capacity = options.tuning.forgetful.then_some(0);
    params
}

fn dpor_params(options: &Options) -> apoet_dpor::Params {
    let is_alone = options.engine == Engine::Unfolding;
    let mut params = if is_alone { apoet_dpor::Params::alone() } else { Default::default() };
    params.jobs = options.jobs;
    if options.tuning.impatient {
        params.steps_alone = LITTLE_PATIENCE;
    }
    if options.cutoffs { params } else { params.without_cutoffs() }
}

fn counting_params(options: &Options) -> apoet_counting::Params {
    let is_alone = options.engine == Engine::Counting;
    let params = if is_alone { apoet_counting::Params::alone() } else { Default::default() };
    apoet_counting::Params { widening: options.widening, ..params }
}

fn search_params(options: &Options) -> apoet_search::Params {
    let mut params = apoet_search::Params::default();
    if options.domain != Domain::Auto {
        params.head_start = NAMED_DOMAIN_HEAD_START;
    }
    if options.tuning.brief_search {
        params.haste = HASTE_IF_BRIEF;
    } else if options.engine == Engine::Modular {
        params.haste = HASTE_AFTER_MODULAR;
    }
    params
}
