//! Finding the extensions of the admitted events.
//!
//! Saturation admits the whole prefix; depth-first exploration admits one configuration at a time.
//! Either way, a step is first attempted right after its stretch, and every attempt is repeated with
//! each admitted event that its action depends on added to its history. That reaches every history,
//! also where the footprint depends on the values read.

use std::hash::BuildHasher;
use std::rc::Rc;

use apoet_events::{Flow, History, Outcome, Races, Statistics, Thread, depend};
use apoet_trie::scramble;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use crate::configuration::{Configuration, Difference, Frontier, Rank};
use crate::cutoffs::Cutoffs;
use crate::prefix::{
    Attempt, AttemptId, Bucket, BucketId, Event, EventId, Listing, Prefix, StretchId, StretchRecord, rivals,
};
use crate::races::{Pending, RaceIndex};
use crate::{Params, Settings, Stopped, Strategy, Unfoldable, drawing};

pub(crate) struct Unfolder<'a, S: Unfoldable> {
    pub system: &'a mut S,
    pub settings: Settings,
    pub prefix: Prefix<S::State>,
    pub statistics: Statistics,
    /// By the hash of their step and history.
    pub attempts: FxHashMap<u64, SmallVec<[AttemptId; 2]>>,
    /// By object and last writer.
    pub buckets: FxHashMap<(u32, EventId), BucketId>,
    /// The first stretches of a thread, by the last event of the thread that had its number before.
    pub first_stretches: FxHashMap<(Thread, EventId), Vec<StretchId>>,
    pub cutoffs: Cutoffs,
    /// The attempts of the events that were cut off while the prefix was small enough to draw.
    pub first_cutoffs: Vec<AttemptId>,
    pub races: RaceIndex,
    /// Events that saturation has not looked at yet.
    pub discovered: Vec<EventId>,
    /// What depth-first exploration undoes when it backtracks.
    pub trail: Vec<Change>,
    pub must_evict: bool,
    unwatched: Vec<AttemptId>,
    difference: Difference,
    ticks: u32,
}

#[derive(Clone, Copy)]
pub(crate) enum Change {
    Admitted(EventId),
    Watching(AttemptId),
    Overtaken(AttemptId),
}

impl<'a, S: Unfoldable> Unfolder<'a, S> {
    pub fn new(system: &'a mut S, settings: Settings) -> Self {
        Self {
            system,
            settings,
            prefix: Prefix::new(),
            statistics: Statistics::default(),
            attempts: FxHashMap::default(),
            buckets: FxHashMap::default(),
            first_stretches: FxHashMap::default(),
            cutoffs: Cutoffs::default(),
            first_cutoffs: Vec::new(),
            races: RaceIndex::default(),
            discovered: Vec::new(),
            trail: Vec::new(),
            must_evict: false,
            unwatched: Vec::new(),
            difference: Difference::default(),
            ticks: 0,
        }
    }

    fn depth_first(&self) -> bool {
        self.settings.strategy == Strategy::DepthFirst
    }

    fn note(&mut self, change: Change) {
        if self.depth_first() {
            self.trail.push(change);
        }
    }

    /// Asks the system now and then whether to go on.
    pub fn tick(&mut self) -> Result<(), Stopped> {
        self.ticks = self.ticks.wrapping_add(1);
        if self.ticks.is_multiple_of(Params::STEPS_PER_TICK) {
            self.prefix.make_room();
            match self.system.proceed(&self.statistics) {
                Flow::Continue => {}
                Flow::Evict if self.depth_first() => self.must_evict = true,
                Flow::Evict | Flow::Stop => return Err(Stopped),
            }
        }
        Ok(())
    }

    /// Starts thread 0 in `state`.
    pub fn start(&mut self, state: S::State) -> Result<StretchId, Stopped> {
        let (frontier, rank, acted, written) = Default::default();
        let stretch = self.run_stretch(Rc::new(Configuration { frontier, rank, acted, written, state }), 0);
        self.first_stretches.entry((0, EventId::NONE)).or_default().push(stretch);
        self.attempt_steps(stretch);
        self.watch_new_attempts().map(|()| stretch)
    }

    /// Adds `event` to those that histories may hold, and builds the extensions that it allows.
    pub fn admit(&mut self, event: EventId) -> Result<(), Stopped> {
        self.tick()?;
        self.statistics.admissions += 1;
        self.prefix[event].admitted = true;
        self.note(Change::Admitted(event));
        if self.prefix[event].stretches.is_empty() {
            self.run_stretches(event);
        }
        for index in 0..self.prefix[event].stretches.len() {
            self.attempt_steps(self.prefix[event].stretches[index]);
        }
        let origin = self.prefix[event].attempt;
        for entry in 0..self.prefix[origin].buckets.len() {
            let (index, bucket) = self.prefix[origin].buckets[entry];
            let access = self.prefix[origin].footprint[index as usize];
            let (prefix, mut affected) = (&self.prefix, SmallVec::<[AttemptId; 8]>::new());
            for listing in rivals(&prefix[bucket].watching, &access) {
                self.search(
                    listing,
                    &prefix[event].local.frontier,
                    |attempt| &prefix[attempt].history.frontier,
                    |attempt, at| {
                        let depends = self.may_follow(attempt, event)
                            && access.conflicts_with(&prefix[attempt].footprint[at]);
                        affected.extend(depends.then_some(attempt));
                    },
                );
            }
            self.prefix[bucket].admitted[usize::from(access.write)].push((event, index));
            affected.into_iter().try_for_each(|attempt| self.repeat_after(attempt, event))?;
        }
        self.watch_new_attempts()
    }

    /// Takes back everything since the trail had the given length.
    pub fn backtrack(&mut self, trail_length: usize) {
        let Prefix { events, stretches, attempts, buckets } = &mut self.prefix;
        for change in self.trail.drain(trail_length..).rev() {
            let attempt = match change {
                Change::Admitted(event) => events[event.0 as usize].attempt,
                Change::Watching(attempt) | Change::Overtaken(attempt) => attempt,
            };
            let attempt = &mut attempts[attempt.0 as usize];
            let listings = attempt.buckets.iter().map(|&(index, bucket)| {
                (bucket.0 as usize, usize::from(attempt.footprint[index as usize].write))
            });
            match change {
                Change::Admitted(event) => {
                    listings.for_each(|(bucket, kind)| buckets[bucket].admitted[kind].pop());
                    events[event.0 as usize].admitted = false;
                }
                Change::Watching(_) => {
                    listings.for_each(|(bucket, kind)| buckets[bucket].watching[kind].pop());
                    attempt.watching = false;
                    stretches[attempt.stretch.0 as usize].watching.pop();
                }
                Change::Overtaken(_) => attempt.overtaken -= 1,
            }
        }
    }

    fn run_stretches(&mut self, event: EventId) {
        let Event { thread, spawned, ref local, .. } = self.prefix[event];
        let local = Rc::clone(local);
        for runner in std::iter::once(thread).chain(spawned) {
            let stretch = self.run_stretch(Rc::clone(&local), runner);
            self.prefix[event].stretches.push(stretch);
            if runner != thread {
                self.first_stretches.entry((runner, local.frontier.last(runner))).or_default().push(stretch);
            }
        }
    }

    fn run_stretch(&mut self, anchor: Rc<Configuration<S::State>>, thread: Thread) -> StretchId {
        let stretch = self.system.stretch(
            &anchor.state,
            thread,
            History::of(&|| self.prefix.schedule(&anchor.frontier)),
        );
        let id = StretchId(self.prefix.stretches.insert(StretchRecord {
            thread,
            anchor,
            writes: stretch.footprint.iter().filter(|access| access.write).copied().collect(),
            standing: stretch.standing,
            steps: stretch.steps,
            attempts: SmallVec::new(),
            watching: SmallVec::new(),
        }) as u32);
        self.look_for_races(Pending::Stretch(id), &stretch.footprint);
        id
    }

    fn attempt_steps(&mut self, stretch: StretchId) {
        let anchor = Rc::clone(&self.prefix[stretch].anchor);
        for step in 0..self.prefix[stretch].steps.len() as u32 {
            // The first attempts of a stretch are those of its steps, in order.
            let known = self.prefix[stretch].attempts.get(step as usize).copied();
            let attempt = known.unwrap_or_else(|| self.attempt(stretch, step, Rc::clone(&anchor), None));
            self.unwatched.push(attempt);
        }
    }

    fn watch_new_attempts(&mut self) -> Result<(), Stopped> {
        while let Some(attempt) = self.unwatched.pop() {
            if std::mem::replace(&mut self.prefix[attempt].watching, true) {
                continue;
            }
            if self.depth_first() {
                let stretch = self.prefix[attempt].stretch;
                self.prefix[stretch].watching.push(attempt);
                self.trail.push(Change::Watching(attempt));
            }
            for entry in 0..self.prefix[attempt].buckets.len() {
                let (index, bucket) = self.prefix[attempt].buckets[entry];
                let access = self.prefix[attempt].footprint[index as usize];
                let (prefix, mut causes) = (&self.prefix, SmallVec::<[EventId; 8]>::new());
                for listing in rivals(&prefix[bucket].admitted, &access) {
                    self.search(
                        listing,
                        &prefix[attempt].history.frontier,
                        |event| &prefix[event].local.frontier,
                        |event, at| {
                            let depends = self.may_follow(attempt, event)
                                && access.conflicts_with(&prefix.footprint(event)[at]);
                            causes.extend(depends.then_some(event));
                        },
                    );
                }
                self.prefix[bucket].watching[usize::from(access.write)].push((attempt, index));
                causes.into_iter().try_for_each(|event| self.repeat_after(attempt, event))?;
            }
        }
        Ok(())
    }

    /// Visits the entries of a listing that may be compatible with `query`. In a depth-first
    /// exploration, all are.
    #[inline]
    fn search<'p, Id: Copy>(
        &'p self,
        listing: &Listing<Id>,
        query: &Frontier,
        frontier_of: impl Fn(Id) -> &'p Frontier,
        mut visit: impl FnMut(Id, usize),
    ) {
        let visit = |(id, at): (Id, u32)| visit(id, at as usize);
        if self.depth_first() {
            listing.items().iter().copied().for_each(visit);
        } else {
            listing.near(&self.prefix, query, |(id, _)| frontier_of(id), visit);
        }
    }

    /// A quick test that `event` is new to the attempt's history, and leaves its thread where it is.
    #[inline]
    fn may_follow(&self, attempt: AttemptId, event: EventId) -> bool {
        let prefix = &self.prefix;
        let Attempt { thread, ref history, .. } = prefix[attempt];
        let (own, seen) = (history.frontier.last(thread), prefix[event].local.frontier.last(thread));
        (seen == own || prefix.depth(seen) < prefix.depth(own)) && !prefix.contains(&history.frontier, event)
    }

    /// Attempts the same step with `event` added to the history, unless they are in conflict.
    fn repeat_after(&mut self, earlier: AttemptId, event: EventId) -> Result<(), Stopped> {
        self.tick()?;
        let Attempt { stretch, step, ref history, .. } = self.prefix[earlier];
        let local = &self.prefix[event].local;
        // Whatever is admitted in a depth-first exploration is part of one configuration.
        if !self.depth_first()
            && !self.prefix.compatible(&history.frontier, &local.frontier, &mut self.difference)
        {
            return Ok(());
        }
        let frontier = self.prefix.union(&history.frontier, &local.frontier);
        let key = attempt_key(stretch, step, &frontier);
        let known = self.attempts.get(&key).into_iter().flatten().copied().find(|&known| {
            let known = &self.prefix[known];
            (known.stretch, known.step) == (stretch, step) && known.history.frontier == frontier
        });
        let attempt = known.unwrap_or_else(|| {
            let history = self.history_with(earlier, event, &frontier);
            let attempt = self.attempt(stretch, step, history, Some(earlier));
            self.attempts.entry(key).or_default().push(attempt);
            attempt
        });
        self.prefix[earlier].overtaken += 1;
        self.note(Change::Overtaken(earlier));
        self.unwatched.push(attempt);
        Ok(())
    }

    fn history_with(
        &mut self,
        attempt: AttemptId,
        event: EventId,
        union: &Frontier,
    ) -> Rc<Configuration<S::State>> {
        let (history, local) = (&self.prefix[attempt].history, &self.prefix[event].local);
        if local.frontier == *union {
            return Rc::clone(local);
        }
        self.prefix.differ(&history.frontier, &local.frontier, &mut self.difference);
        let mut sides = [(&**history, &self.difference.left[..]), (&**local, &self.difference.right[..])];
        sides.sort_by_key(|(_, events)| events.len());
        Rc::new(self.prefix.merge(self.system, sides[1], sides[0], self.settings.stretches_overlap))
    }

    fn attempt(
        &mut self,
        stretch: StretchId,
        step: u32,
        history: Rc<Configuration<S::State>>,
        earlier: Option<AttemptId>,
    ) -> AttemptId {
        let thread = self.prefix[stretch].thread;
        let before = self.state_before_action(stretch, step, &history);
        let action =
            self.system.act(before, thread, History::of(&|| self.prefix.schedule(&history.frontier)));
        let mut buckets = SmallVec::new();
        for (index, access) in (0..).zip(&action.footprint).filter(|(_, access)| access.is_shared()) {
            for (_, version) in history.acted.under(access) {
                let bucket = self.buckets.entry((access.object, version.writer));
                let fresh = || BucketId(self.prefix.buckets.insert(Bucket::default()) as u32);
                buckets.push((index, *bucket.or_insert_with(fresh)));
            }
        }
        let id = AttemptId(self.prefix.attempts.insert(Attempt {
            stretch,
            step,
            thread,
            site: action.site,
            history,
            footprint: action.footprint,
            buckets,
            waits: action.waits,
            events: SmallVec::new(),
            watching: false,
            overtaken: 0,
        }) as u32);
        self.prefix[stretch].attempts.push(id);
        if self.settings.races != Races::None {
            let pending = Pending::Action { attempt: id, happens: !action.outcomes.is_empty() };
            self.look_for_races(pending, &self.prefix[id].footprint.clone());
        }
        if earlier.is_none() || self.needs_whole_history(id) {
            for (ordinal, outcome) in (0..).zip(action.outcomes) {
                self.add_event(id, ordinal, outcome);
            }
        }
        id
    }

    /// The state of `history`, with the effects of the stretch that leads to the step.
    fn state_before_action(
        &self,
        stretch: StretchId,
        step: u32,
        history: &Rc<Configuration<S::State>>,
    ) -> S::State {
        let StretchRecord { thread, anchor, writes, steps, .. } = &self.prefix[stretch];
        let after_stretch = &steps[step as usize];
        if Rc::ptr_eq(anchor, history) {
            return after_stretch.clone();
        }
        let mut state = history.state.clone();
        self.system.adopt_thread(&mut state, after_stretch, *thread);
        for write in writes {
            self.system.adopt_cells(&mut state, after_stretch, write);
        }
        if self.settings.stretches_overlap {
            for write in
                writes.iter().filter(|write| !anchor.written.under(write).eq(history.written.under(write)))
            {
                self.system.join_cells(&mut state, &history.state, write);
            }
        }
        state
    }

    /// Whether the action depends on every maximal event of the history. If its footprint has changed
    /// as the history grew, it may not, and a smaller history gives the same event.
    fn needs_whole_history(&self, attempt: AttemptId) -> bool {
        let prefix = &self.prefix;
        let Attempt { stretch, history, footprint, .. } = &prefix[attempt];
        history.frontier.iter().all(|(thread, last)| {
            prefix[*stretch].anchor.frontier.last(thread) == last
                || depend(footprint, prefix.footprint(last))
                || history
                    .frontier
                    .iter()
                    .any(|(_, other)| other != last && prefix[other].local.frontier.last(thread) == last)
        })
    }

    fn add_event(
        &mut self,
        attempt: AttemptId,
        ordinal: u32,
        Outcome { mut state, spawned }: Outcome<S::State>,
    ) {
        self.statistics.events += 1;
        self.statistics.last_thread = self.statistics.last_thread.max(spawned.unwrap_or(0));
        let prefix = &self.prefix;
        let Attempt { thread, ref history, ref footprint, .. } = prefix[attempt];
        let id = EventId(prefix.events.vacant_key() as u32);
        let parent = history.frontier.last(thread);

        let widening_point = self.system.widening_point(&state, thread);
        let previous_visit = widening_point.and_then(|_| {
            prefix.chain(parent).find(|&earlier| prefix[earlier].widening_point == widening_point)
        });
        let visits = previous_visit.map_or(0, |previous| prefix[previous].visits + 1);
        if let Some(previous) = previous_visit {
            self.system.widen(
                &mut state,
                &prefix[previous].local.state,
                visits,
                thread,
                prefix.writes(attempt),
            );
        }

        let weight = self.weight(attempt, ordinal);
        let mut local = Configuration {
            frontier: history.frontier.clone(),
            rank: history.rank + weight,
            acted: history.acted.clone(),
            written: history.written.clone(),
            state,
        };
        if self.settings.cutoffs {
            if self.cutoffs.covers(prefix, self.system, &local, previous_visit) {
                self.statistics.cutoffs += 1;
                self.first_cutoffs.extend((self.statistics.events <= drawing::MAX_EVENTS).then_some(attempt));
                return;
            }
            self.cutoffs.insert(self.system, &local.state, id);
        }
        local.frontier.advance(thread, id);
        for write in footprint.iter().filter(|access| access.write && access.is_shared()) {
            local.acted.record(write, id);
        }
        if self.settings.races != Races::None || self.settings.stretches_overlap {
            for write in prefix.writes(attempt).filter(|write| write.is_shared()) {
                local.written.record(write, id);
            }
        }

        let depth = prefix.depth(parent) + 1;
        self.prefix.events.insert(Event {
            thread,
            parent,
            depth,
            attempt,
            spawned,
            weight,
            local: Rc::new(local),
            stretches: SmallVec::new(),
            widening_point,
            visits,
            admitted: false,
        });
        self.prefix[attempt].events.push(id);
        if !self.depth_first() {
            return self.discovered.push(id);
        }
        let Prefix { attempts, buckets, .. } = &mut self.prefix;
        let attempt = &attempts[attempt.0 as usize];
        for &(index, bucket) in &attempt.buckets {
            buckets[bucket.0 as usize].known[usize::from(attempt.footprint[index as usize].write)]
                .push((id, index));
        }
    }

    fn weight(&self, attempt: AttemptId, ordinal: u32) -> Rank {
        let Attempt { thread, step, history, footprint, .. } = &self.prefix[attempt];
        if !self.settings.cutoffs {
            return Rank { size: 1, ..Rank::default() };
        }
        let mix = |hash: u64, part: u64| scramble(hash.rotate_left(23) ^ part);
        let mut labels = scramble(u64::from(*thread));
        let depth = self.prefix.depth(history.frontier.last(*thread));
        let mut arrangement = [depth, *step, ordinal].map(u64::from).into_iter().fold(labels, mix);
        for access in footprint.iter().filter(|access| access.is_shared()) {
            labels = [u64::from(access.object), u64::from(access.write), access.start, access.end]
                .into_iter()
                .fold(labels, mix);
            if let Some((_, version)) = history.acted.under(access).next() {
                arrangement = mix(arrangement, u64::from(version.count));
            }
        }
        // The bits left free let 2^25 events be summed without overflow, more than memory holds
        // in one configuration.
        Rank { size: 1, labels: labels >> 25, arrangement: mix(arrangement, labels) >> 25 }
    }
}

fn attempt_key(stretch: StretchId, step: u32, history: &Frontier) -> u64 {
    FxBuildHasher.hash_one((stretch, step, history))
}
