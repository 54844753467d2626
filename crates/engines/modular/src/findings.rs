//! Puts a summary into words.

use std::collections::{BTreeMap, BTreeSet};

use apoet_engine::suspect::{Party, Stuck, locate, possible};
use apoet_engine::{Check, Evidence, Finding, Key, Limit, LimitKind, suspect};
use apoet_ir::AssumptionKind;
use apoet_program::Pc;
use apoet_semantics::{Alarm, BlockId, Fault, Hold, Names, Observations, Site, TWO_MUTEXES, Trouble};

use crate::census;
use crate::conclusions::{Conclusions, Deadlock, Doubt, Race, Stale, Why};
use crate::summary::{
    Awaited, CALLBACKS, Effect, LockId, LockMode, MAIN, SharedAccess, SituationId, Summary, describe_lock,
};

pub(super) struct Reader<'a> {
    pub names: &'a Names<'a>,
    pub observations: &'a Observations<'a>,
    pub summary: &'a Summary,
}

impl Reader<'_> {
    pub fn add_alarms(&self, conclusions: &Conclusions, evidence: &mut Evidence) {
        let code = self.names.code;
        let fault = |site, fault| Alarm { site, trouble: Trouble::Fault(fault) };
        let stale = conclusions.stale_accesses().into_iter().flat_map(
            |Stale { access: (access, sites), ended_by }| {
                let found = self.stale_fault(access, ended_by);
                sites.iter().filter_map(move |&pc| Some(fault(Site { user: pc, pc }, found.clone()?)))
            },
        );
        let misuse = || Fault::Misuse("unlocks another lock than the one that this thread holds".into());
        let unlocks = conclusions.doubtful_unlocks().into_iter().map(|site| fault(site, misuse()));
        let waits = conclusions.doubtful_waits().into_iter().map(|wait| {
            fault(wait.site, Fault::Misuse(TWO_MUTEXES.replace("{}", &self.lock_name(wait.condition))))
        });
        for alarm in self.observations.alarms.iter().cloned().chain(stale).chain(unlocks).chain(waits) {
            match suspect::read_alarm(code, alarm) {
                Ok(failure) => {
                    evidence
                        .suspects
                        .entry(failure.key.clone())
                        .or_insert_with(|| failure.finding(self.names));
                }
                Err(limit) => _ = evidence.limits.insert(*limit),
            }
        }
    }

    /// No small program is called safe on the strength of a number that may be an address put together again.
    pub fn reassembled_pointer(&self, evidence: &Evidence) -> Option<Limit> {
        evidence
            .assumptions
            .iter()
            .find(|assumption| assumption.kind == AssumptionKind::Provenance.name())?;
        let alarm = self.observations.alarms.iter().find(|alarm| {
            matches!(alarm.trouble, Trouble::Fault(Fault::InvalidPointer | Fault::OutOfBounds(_)))
        })?;
        Some(self.limit("a pointer is used whose target is not known".into(), alarm.site))
    }

    /// This engine takes a pointer to a freed block to stay one, even if it has been found equal to a new one.
    pub fn revived_pointer(&self, conclusions: &Conclusions) -> Option<Limit> {
        let is_on_heap =
            |block| self.observations.has_compared_freed.get() && self.names.may_be_on_heap(block);
        let own = self.observations.alarms.iter().find_map(|alarm| match alarm.trouble {
            Trouble::Fault(Fault::Dangling(block) | Fault::DoubleFree(block)) if is_on_heap(block) => {
                Some(alarm.site)
            }
            _ => None,
        });
        let foreign = || {
            let mut stale = conclusions.stale_accesses().into_iter();
            let Stale { access: (_, sites), .. } =
                stale.find(|it| it.ended_by == Effect::End && is_on_heap(it.access.0.block))?;
            Some(Site { user: sites[0], pc: sites[0] })
        };
        let site = own.or_else(|| self.observations.has_compared_freed.get().then(foreign)?)?;
        Some(self.limit(
            "a pointer to a freed block may be used whose address `malloc` has given again".into(),
            site,
        ))
    }

    fn lock_name(&self, lock: LockId) -> String {
        describe_lock(self.names, self.summary.locks[lock as usize][0])
    }

    fn limit(&self, message: String, site: Site) -> Limit {
        apoet_engine::limit(LimitKind::Unsupported, message, Some(locate(self.names.code, site.user, None)))
    }

    fn stale_fault(&self, access: &SharedAccess, ended_by: Effect) -> Option<Fault> {
        match (ended_by, access.effect) {
            (Effect::End, Effect::End) => {
                self.names.may_be_on_heap(access.block).then_some(Fault::DoubleFree(access.block))
            }
            (Effect::End, _) => Some(Fault::Dangling(access.block)),
            _ => {
                let start = access.places.first as u64;
                let name = self.names.describe_bytes(access.block, start, start);
                Some(Fault::Misuse(format!(
                    "uses {name} after it was destroyed, initialised anew, joined or detached"
                )))
            }
        }
    }

    fn party(&self, situation: SituationId) -> (String, Vec<Hold>) {
        let situation = &self.summary.situations[situation as usize];
        let name = match (situation.kind, self.summary.kinds[situation.kind as usize].function) {
            (MAIN, _) => "main".into(),
            (CALLBACKS, _) | (_, None) => "a callback".into(),
            (_, Some(function)) => {
                format!("a thread that runs {}", self.names.code.program.functions[function.index()].name)
            }
        };
        let holds =
            situation.holds.iter().filter(|(_, mode)| *mode != LockMode::Initialized).map(|&(lock, mode)| {
                let (block, place) = self.summary.locks[lock as usize][0];
                Hold { block, offset: place.first as u64, shared: mode == LockMode::Reading }
            });
        (name, holds.collect())
    }

    /// One for each variable, the likeliest first. All that needs an unknown pointer is one.
    pub fn race_findings(&self, mut races: Vec<Race>) -> Vec<(Key, Finding)> {
        let code = self.names.code;
        races.sort_by_key(|race| (race.doubt, race.access.0.effect == Effect::Read));
        let (mut groups, mut positions, mut names) =
            (Vec::<(String, BlockId, &Race, BTreeSet<Pc>)>::new(), BTreeMap::new(), BTreeMap::new());
        for race in &races {
            let SharedAccess { block, places, .. } = *race.narrower();
            let block = if race.doubt == Doubt::UnknownPointer && block != BlockId::LIBRARY {
                BlockId::UNKNOWN
            } else {
                block
            };
            let name: &String =
                names.entry((block, places)).or_insert_with(|| census::name(self.names, block, places));
            // Static locals may have one name.
            let position =
                *positions.entry((name.clone(), block.0.min(self.summary.globals))).or_insert_with(|| {
                    groups.push((name.clone(), block, race, BTreeSet::new()));
                    groups.len() - 1
                });
            groups[position].3.extend(race.access.1);
        }
        let finding = |(name, block, race, sites): (String, BlockId, &Race, BTreeSet<Pc>)| {
            let pair = [race.access, race.rival].map(|(access, sites)| {
                let ((name, holds), writes) = (self.party(access.situation), access.effect != Effect::Read);
                suspect::racer_location(
                    self.names,
                    sites[0],
                    writes,
                    access.is_atomic,
                    &Party { name, holds: &holds },
                )
            });
            let line = |pc: Pc| (code.span(pc).file, code.span(pc).line);
            let mut lines: BTreeSet<_> = [race.access.1[0], race.rival.1[0]].map(line).into();
            let others = sites
                .iter()
                .filter(|&&pc| lines.insert(line(pc)))
                .map(|&pc| locate(code, pc, Some("may also race here".into())));
            let finding = possible(
                Check::Race,
                format!("data race on {name}"),
                pair.into_iter().chain(others).collect(),
            );
            (Key::new(code, Check::Race, sites).on(code, block), finding)
        };
        groups.into_iter().map(finding).collect()
    }

    pub fn deadlock_finding(&self, deadlock: &Deadlock) -> (Key, Finding) {
        let parties: Vec<_> = deadlock.waits.iter().map(|wait| self.party(wait.situation)).collect();
        let stuck = deadlock.waits.iter().zip(&parties).map(|(wait, (name, holds))| Stuck {
            party: Party { name: name.clone(), holds },
            place: wait.site.user,
            awaits: match wait.awaits {
                Awaited::Lock { lock, .. } => {
                    let name = self.lock_name(lock);
                    match deadlock.why {
                        Why::Itself => format!("{name}, which it may hold itself"),
                        Why::Abandoned => format!("{name}, which a thread may hold when it ends"),
                        Why::Cycle | Why::Unpromised => name,
                    }
                }
                Awaited::Thread(_) => "a thread that may never end".into(),
                Awaited::Anyone => "something that may never come".into(),
            },
            is_join: matches!(wait.awaits, Awaited::Thread(_)),
        });
        suspect::deadlock_finding(self.names, stuck.collect())
    }
}
