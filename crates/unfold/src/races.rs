//! Races: conflicting accesses that are pending together in some configuration of the prefix.
//!
//! That is a property of a state, so it survives cutoffs.

use apoet_events::{Access, History, Racer, Races, Thread};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::configuration::{Configuration, Difference};
use crate::extend::Unfolder;
use crate::index::HistoryIndex;
use crate::prefix::{AttemptId, EventId, Prefix, StretchId};
use crate::{Params, Unfoldable};

#[derive(Clone, Copy)]
pub(crate) enum Pending {
    Stretch(StretchId),
    Action { attempt: AttemptId, happens: bool },
}

/// Everything about a pending access but its history.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Class {
    thread: Thread,
    access: Access,
    /// Its place in [`RaceIndex::site_lists`], if it stands for several accesses.
    sites: Option<usize>,
    is_action: bool,
    happens: bool,
}

/// The site or the sites of a class, whether it writes, and whether it happens.
type Culprit = (u64, Option<usize>, bool, bool);

type Classes = SmallVec<[(Class, HistoryIndex<Pending>); 1]>;

#[derive(Default)]
pub(crate) struct RaceIndex {
    /// By object and last writer.
    pending: FxHashMap<(u32, EventId), Classes>,
    reported: FxHashSet<(u32, [Culprit; 2])>,
    site_lists: IndexSet<Vec<u64>, FxBuildHasher>,
    difference: Difference,
}

impl RaceIndex {
    pub fn retain(&mut self, keep: impl Fn(Pending) -> bool) {
        self.pending.retain(|_, classes| {
            classes.retain(|(_, members)| {
                members.retain(&keep);
                !members.items().is_empty()
            });
            !classes.is_empty()
        });
    }
}

impl RaceIndex {
    /// The shared accesses of a footprint, each with the list of sites that it stands for.
    fn representatives(&mut self, footprint: &[Access]) -> SmallVec<[(Access, Option<usize>); 4]> {
        let shared = footprint.iter().copied().filter(Access::is_shared);
        if footprint.len() <= Params::FEW_SITES {
            return shared.map(|access| (access, None)).collect();
        }
        let mut alike = IndexMap::<_, SmallVec<[u64; 1]>, FxBuildHasher>::default();
        shared.for_each(|access| alike.entry(Access { site: 0, ..access }).or_default().push(access.site));
        let mut representatives = SmallVec::new();
        for (access, sites) in alike {
            let list =
                (sites.len() > Params::FEW_SITES).then(|| self.site_lists.insert_full(sites.to_vec()).0);
            let named = sites.iter().take(if list.is_some() { 1 } else { Params::FEW_SITES });
            representatives.extend(named.map(|&site| (Access { site, ..access }, list)));
        }
        representatives
    }
}

impl<State> Prefix<State> {
    fn before(&self, pending: Pending) -> (&Configuration<State>, Thread) {
        match pending {
            Pending::Stretch(stretch) => (&self[stretch].anchor, self[stretch].thread),
            Pending::Action { attempt, .. } => (&self[attempt].history, self[attempt].thread),
        }
    }

    fn pending_together(&self, left: Pending, right: Pending, difference: &mut Difference) -> bool {
        let ((left, left_thread), (right, right_thread)) = (self.before(left), self.before(right));
        let depth =
            |configuration: &Configuration<State>, thread| self.depth(configuration.frontier.last(thread));
        depth(right, left_thread) <= depth(left, left_thread)
            && depth(left, right_thread) <= depth(right, right_thread)
            && self.compatible(&left.frontier, &right.frontier, difference)
    }

    fn racer(&self, class: Class, pending: Pending) -> Racer<'_, State> {
        let Class { thread, access, is_action, happens, .. } = class;
        Racer { thread, access, is_action, happens, state: &self.before(pending).0.state }
    }
}

impl Class {
    /// One class for each access that it stands for.
    fn members(self, site_lists: &IndexSet<Vec<u64>, FxBuildHasher>) -> Vec<Self> {
        let Some(list) = self.sites else { return vec![self] };
        site_lists[list]
            .iter()
            .map(|&site| Self { access: Access { site, ..self.access }, sites: None, ..self })
            .collect()
    }

    fn may_race(&self, other: &Self, wanted: Races) -> bool {
        let both_actions = self.is_action && other.is_action;
        self.thread != other.thread
            && self.access.conflicts_with(&other.access)
            && (!both_actions || wanted == Races::All && self.access.races_with(&other.access))
    }
}

impl<S: Unfoldable> Unfolder<'_, S> {
    /// Compares new accesses with those that have seen the same versions, and files them.
    pub(crate) fn look_for_races(&mut self, pending: Pending, footprint: &[Access]) {
        if self.settings.races == Races::None {
            return;
        }
        let accesses = self.races.representatives(footprint);
        let RaceIndex { pending: index, reported, site_lists, difference } = &mut self.races;
        let (before, thread) = self.prefix.before(pending);
        let is_action = matches!(pending, Pending::Action { .. });
        let happens = !matches!(pending, Pending::Action { happens: false, .. });
        for (access, sites) in accesses {
            let class = Class { thread, access, sites, is_action, happens };
            for (_, version) in before.written.under(&access) {
                let classes = index.entry((access.object, version.writer)).or_default();
                for (other, members) in
                    classes.iter().filter(|(other, _)| class.may_race(other, self.settings.races))
                {
                    let mut sites = [class, *other]
                        .map(|class| (class.access.site, class.sites, class.access.write, class.happens));
                    sites.sort_unstable();
                    if reported.contains(&(access.object, sites)) {
                        continue;
                    }
                    let mut found = None;
                    members.near(
                        &self.prefix,
                        &before.frontier,
                        |rival| &self.prefix.before(rival).0.frontier,
                        |rival| {
                            found = found.or_else(|| {
                                self.prefix.pending_together(pending, rival, difference).then_some(rival)
                            });
                        },
                    );
                    if let Some(rival) = found {
                        reported.insert((access.object, sites));
                        let both = self.prefix.union(&before.frontier, &self.prefix.before(rival).0.frontier);
                        let (theirs, own) = (other.members(site_lists), class.members(site_lists));
                        for (&theirs, &own) in
                            theirs.iter().flat_map(|theirs| own.iter().map(move |own| (theirs, own)))
                        {
                            let racers = [self.prefix.racer(theirs, rival), self.prefix.racer(own, pending)];
                            self.system.race(racers, History::of(&|| self.prefix.schedule(&both)));
                        }
                    }
                }
                let position = classes.iter().position(|(known, _)| *known == class).unwrap_or_else(|| {
                    classes.push((class, HistoryIndex::default()));
                    classes.len() - 1
                });
                classes[position].1.push(pending);
            }
        }
    }
}
