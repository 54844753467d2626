//! Failures, as the engines name and describe them.

use apoet_events::{Access, Sharing};
use apoet_ir::Span;
use apoet_program::{Code, Hazard, Pc};
use apoet_semantics::{Alarm, BlockId, Fault, Hold, Names, Site, Trouble};

use crate::results::{Certainty, Check, Finding, Limit, LimitKind, Location, limit};

/// What makes two reports one failure: the check, and the places that take part.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    /// The one that fails.
    pub check: Check,
    /// Sorted.
    pub spans: Vec<Span>,
    /// What a race is on, if an engine can tell: a global by its number, or the next number for all else.
    pub object: Option<u32>,
}

impl Key {
    /// Of a failure at these places, on no particular object.
    pub fn new(code: &Code, check: Check, places: impl IntoIterator<Item = Pc>) -> Self {
        let mut spans: Vec<Span> = places.into_iter().map(|pc| code.span(pc)).collect();
        spans.sort_unstable();
        spans.dedup();
        Self { check, spans, object: None }
    }

    /// The order of the two does not matter.
    pub fn of_race(code: &Code, accesses: [&Access; 2]) -> Self {
        let places = accesses.map(|access| Site::unpack(access.site).user);
        Self::new(code, Check::Race, places).on(code, BlockId(accesses[0].object))
    }

    /// The same key for a race on `block`. Engines agree only on the names of globals.
    pub fn on(self, code: &Code, block: BlockId) -> Self {
        let others = code.program.globals.len() as u32;
        Self { object: (block != BlockId::UNKNOWN).then_some(block.0.min(others)), ..self }
    }

    /// False only if both objects are known, and differ.
    pub fn may_be_about(&self, object: Option<u32>) -> bool {
        self.object.zip(object).is_none_or(|(own, theirs)| own == theirs)
    }
}

fn check_of(fault: &Fault) -> Check {
    match fault {
        Fault::Assertion => Check::Assert,
        Fault::Overflow | Fault::InvalidShift => Check::Overflow,
        Fault::DivisionByZero => Check::DivByZero,
        Fault::Misuse(_) | Fault::Uninitialized(..) => Check::SyncMisuse,
        Fault::Leak(_) => Check::Leak,
        Fault::NullAccess
        | Fault::NullString
        | Fault::InvalidPointer
        | Fault::OutOfBounds(_)
        | Fault::IndexOutOfRange
        | Fault::Overlap
        | Fault::Dangling(_)
        | Fault::ReadOnly(_)
        | Fault::DoubleFree(_)
        | Fault::InvalidFree => Check::Memory,
    }
}

/// The check that an operation with this hazard can fail.
pub fn check_of_hazard(hazard: Hazard) -> Check {
    match hazard {
        Hazard::Assertion => Check::Assert,
        Hazard::Race => Check::Race,
        Hazard::Blocking => Check::Deadlock,
        Hazard::Access => Check::Memory,
        Hazard::Overflow => Check::Overflow,
        Hazard::Division => Check::DivByZero,
        Hazard::Misuse => Check::SyncMisuse,
        Hazard::Allocation => Check::Leak,
    }
}

/// Where an operation stands in the source.
pub fn locate(code: &Code, pc: Pc, label: Option<String>) -> Location {
    let Span { file, line, column, length } = code.span(pc);
    let file = code.program.files[file.index()].path.clone();
    Location { file, line, column, length, function: code.function_name(pc).into(), label }
}

/// A finding that no run has shown. The first location is the place of the failure.
pub fn possible(check: Check, message: String, locations: Vec<Location>) -> Finding {
    Finding { check, certainty: Certainty::Possible, message, locations, trace: Vec::new(), depends_on: None }
}

/// A failure of one thread.
pub struct Suspect {
    /// Its name in the ledger.
    pub key: Key,
    /// Where it happens.
    pub site: Site,
    /// What goes wrong.
    pub fault: Fault,
}

impl Suspect {
    /// Puts it into words, which costs far more than the key.
    pub fn finding(&self, names: &Names) -> Finding {
        let message = match self.fault {
            Fault::Assertion => "assertion may fail".into(),
            _ => self.fault.describe(names),
        };
        possible(self.key.check, message, vec![locate(names.code, self.site.user, None)])
    }
}

/// The failure that an alarm tells of, or else why its run does not cover every execution.
pub fn read_alarm(code: &Code, Alarm { site, trouble }: Alarm) -> Result<Suspect, Box<Limit>> {
    let (kind, message) = match trouble {
        Trouble::Fault(fault) => {
            return Ok(Suspect { key: Key::new(code, check_of(&fault), [site.user]), site, fault });
        }
        Trouble::Gap(what) => (LimitKind::Unsupported, what),
        Trouble::TooManyPaths => (LimitKind::Paths, "there are too many paths to follow one by one".into()),
    };
    Err(Box::new(limit(kind, message, Some(locate(code, site.user, None)))))
}

/// A thread that takes part in a race or a deadlock.
pub struct Party<'a> {
    /// Such as "thread 1 (deposit)".
    pub name: String,
    /// The locks that it holds.
    pub holds: &'a [Hold],
}

impl Party<'_> {
    fn holding(&self, names: &Names) -> String {
        let mut locks: Vec<String> = self
            .holds
            .iter()
            .map(|hold| {
                let name = names.describe_bytes(hold.block, hold.offset, hold.offset);
                if hold.shared { format!("{name} for reading") } else { name }
            })
            .collect();
        locks.dedup();
        format!("holding {}", if locks.is_empty() { "no lock".into() } else { locks.join(" and ") })
    }
}

/// One side of a race, labelled with who accesses and under which locks.
pub fn racer_location(names: &Names, place: Pc, writes: bool, is_atomic: bool, party: &Party) -> Location {
    let (verb, manner) =
        (if writes { "written" } else { "read" }, if is_atomic { " atomically" } else { "" });
    locate(names.code, place, Some(format!("{verb}{manner} by {}, {}", party.name, party.holding(names))))
}

/// A write comes first, so the wording does not depend on the schedule.
pub fn race_finding(names: &Names, mut racers: [(Access, Party); 2]) -> Finding {
    let place = |access: &Access| Site::unpack(access.site).user;
    racers.sort_by_key(|(access, _)| (!access.write, names.code.span(place(access))));
    let [first, second] = [&racers[0].0, &racers[1].0];
    let object =
        names.describe_bytes(BlockId(first.object), first.start.max(second.start), first.end.min(second.end));
    let location = |(access, party): &(Access, Party)| {
        racer_location(names, place(access), access.write, access.sharing == Sharing::Atomic, party)
    };
    possible(Check::Race, format!("data race on {object}"), racers.iter().map(location).collect())
}

/// One thread of a deadlock.
pub struct Stuck<'a> {
    /// Who waits.
    pub party: Party<'a>,
    /// The call that blocks.
    pub place: Pc,
    /// Such as "`ledger`, which thread 2 holds".
    pub awaits: String,
    /// It waits for the end of a thread.
    pub is_join: bool,
}

/// The key names the waits that cause the deadlock, and the finding names all.
pub fn deadlock_finding(names: &Names, mut stuck: Vec<Stuck>) -> (Key, Finding) {
    stuck.sort_by_key(|waiter| (waiter.is_join, names.code.span(waiter.place)));
    // Whoever joins a stuck thread is stuck too, and adds nothing to the cause.
    let causes = stuck.iter().filter(|waiter| !waiter.is_join || stuck[0].is_join);
    let key = Key::new(names.code, Check::Deadlock, causes.map(|waiter| waiter.place));
    let location = |waiter: &Stuck| {
        let label =
            format!("{}, {}, waits for {}", waiter.party.name, waiter.party.holding(names), waiter.awaits);
        locate(names.code, waiter.place, Some(label))
    };
    let message = match stuck.len() {
        1 => "deadlock: a thread waits forever".into(),
        count => format!("deadlock: {count} threads wait forever"),
    };
    (key, possible(Check::Deadlock, message, stuck.iter().map(location).collect()))
}

/// Whether two accesses that are pending together race. Each comes with whether its action can happen.
pub fn is_race(pair: [(&Access, bool); 2]) -> bool {
    let [one, other] = pair;
    let counts = |(access, happens): (&Access, bool), (rival, rival_happens): (&Access, bool)| {
        // A write may be what lets the other action happen, and an atomic section may write before it fails.
        happens && (rival_happens || access.write || rival.sharing == Sharing::Atomic)
    };
    one.0.races_with(other.0) && (counts(one, other) || counts(other, one))
}

/// Whether two reports have one cause.
pub fn same_cause((key, finding): (&Key, &Finding), (other_key, other): (&Key, &Finding)) -> bool {
    let shares_place = || key.spans.iter().any(|span| other_key.spans.contains(span));
    let is_alike = || match key.check {
        Check::Race => without_indices(&finding.message) == without_indices(&other.message),
        Check::Deadlock => shares_place(),
        _ => false,
    };
    key.check == other_key.check
        && key.may_be_about(other_key.object)
        && (key.spans == other_key.spans || is_alike())
}

/// The same text with nothing between its brackets. Races on the elements of one array have one cause.
pub fn without_indices(name: &str) -> String {
    let mut parts = name.split('[');
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |all, part| all + "[" + part.trim_start_matches(|digit: char| digit.is_ascii_digit()))
}
