//! Interval analysis of the whole language: variables, guards, barriers and queues.

mod bounds;
mod conflicts;
mod deadlocks;
mod explore;
mod slice;
mod store;
mod symmetry;

use apoet_domains::Thresholds;

use crate::error::Result;
use crate::{Location, Position, Program, Step};
use explore::Exploration;
use store::{Interpreter, Mode, Store};
use symmetry::Symmetry;

pub use bounds::Bounds;

/// What holds in every execution. Lists of bounds follow [`Program::variables`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Invariants {
    /// At any time after `INIT`.
    pub always: Vec<Bounds>,
    /// When all processes have ended. `None` if they never do.
    pub at_end: Option<Vec<Bounds>>,
    /// A path for each schedule, up to the limit, with the values at its end. Empty unless the schedule
    /// decides them: the processes are sequences of actions, and mutexes guard all shared variables.
    pub by_schedule: Vec<(Vec<Step>, Vec<Bounds>)>,
    /// Every way in which a message may be lost.
    pub losses: Vec<Loss>,
}

/// How a message may be lost.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Loss {
    /// A send finds every slot taken.
    Overflow {
        /// The name of the full queue.
        queue: String,
        /// Where the send stands in the text.
        send: Location,
    },
    /// The program ends, or deadlocks, with a message in the queue.
    Unread {
        /// The name of the queue that is not empty.
        queue: String,
    },
}

impl Program {
    /// Bounds of the variables, with the outcomes of at most `limit` schedules.
    pub fn invariants(&self, limit: usize) -> Result<Invariants> {
        let symmetry = Symmetry::of(self, true);
        let mut exploration = Exploration::new(self, &symmetry, Mode::Intervals);
        exploration.advance(usize::MAX)?;
        let last_visits = || exploration.last_visits.iter().map(|&visit| &exploration.visits[visit]);
        let finish = self.finish();
        let final_visits = last_visits().filter(|visit| Some(&visit.state) == finish.as_ref());

        let mut losses: Vec<Loss> = exploration.interpreter.overflows.iter().cloned().collect();
        for (queue, name) in self.names.queues.names.iter().enumerate() {
            if last_visits().any(|visit| !visit.store.queues[queue].is_empty()) {
                losses.push(Loss::Unread { queue: name.clone() });
            }
        }
        Ok(Invariants {
            always: hull(exploration.visits.iter().map(|visit| &*visit.store)).expect("the start is visited"),
            at_end: hull(final_visits.map(|visit| &*visit.store)),
            by_schedule: self.outcomes(limit)?,
            losses,
        })
    }

    fn outcomes(&self, limit: usize) -> Result<Vec<(Vec<Step>, Vec<Bounds>)>> {
        if limit == 0 || self.variables().is_empty() || !self.is_straight() || self.has_race() {
            return Ok(Vec::new());
        }
        let mut interpreter = Interpreter::new(self, Mode::Intervals);
        let start = interpreter.initial(1).remove(0);
        let outcome = |path: Vec<Step>| {
            let actions = path.iter().map(|step| self.at(step.process, step.from));
            let variables = run(&mut interpreter, start.clone(), actions).variables;
            (path, variables)
        };
        Ok(self.schedules(limit)?.paths.into_iter().map(outcome).collect())
    }
}

fn hull<'a>(mut stores: impl Iterator<Item = &'a Store>) -> Option<Vec<Bounds>> {
    let mut hull = stores.next()?.variables.clone();
    for store in stores {
        hull.iter_mut().zip(&store.variables).for_each(|(bounds, other)| *bounds = bounds.join(*other));
    }
    Some(hull)
}

/// The effect of actions that neither branch nor wait for messages.
fn run<'a>(
    interpreter: &mut Interpreter,
    store: Store,
    actions: impl Iterator<Item = &'a Position>,
) -> Store {
    actions.fold(store, |store, action| interpreter.step(action, action.next[0], &store).remove(0))
}

/// The values at each state of a scheduling automaton, on their way to a fixpoint.
pub(crate) struct Rounds<'a> {
    interpreter: Interpreter<'a>,
    thresholds: Thresholds,
    /// Each with the number of times that it has grown.
    stores: Vec<(Store, usize)>,
}

impl<'a> Rounds<'a> {
    const WIDENING_DELAY: usize = 8;

    pub fn new(program: &'a Program, states: usize) -> Self {
        let mut interpreter = Interpreter::new(program, Mode::Intervals);
        let thresholds = interpreter.landmarks.iter().map(|&landmark| i128::from(landmark)).collect();
        Self { stores: vec![(interpreter.initial(1).remove(0), 0); states], interpreter, thresholds }
    }

    /// Whether `target` grows by what `actions` make of `source`.
    pub fn flow(
        &mut self,
        source: usize,
        actions: impl Iterator<Item = &'a Position>,
        target: usize,
    ) -> bool {
        let arriving = run(&mut self.interpreter, self.stores[source].0.clone(), actions);
        let (store, growths) = &mut self.stores[target];
        if store.includes(&arriving) {
            return false;
        }
        *growths += 1;
        let widens = *growths > Self::WIDENING_DELAY;
        store.merge(
            &arriving,
            |old, new| if widens { old.widen(new, &self.thresholds) } else { old.join(new) },
        );
        true
    }

    pub fn bounds(self) -> Vec<Vec<Bounds>> {
        self.stores.into_iter().map(|(store, _)| store.variables).collect()
    }
}
