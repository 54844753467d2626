//! The progress graph of a deadlock between two threads.
//!
//! Each axis is one thread's operations on locks. Where both would hold a lock there is a hole, and
//! the schedule is a staircase that ends in the corner between two holes.

use apoet_verify::{Check, Finding, Location};

use super::{canvas, line, rectangle, shape, shortened, text, tooltip};
use crate::wording::thread_title;
use crate::xml::Element;

/// Of each thread, the last ones are drawn.
const OPERATIONS: usize = 8;
const SIDE: i32 = 200;
const LEFT: i32 = 180;
const TOP: i32 = 24;
const LABEL: usize = 23;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verb {
    Locks,
    ReadLocks,
    Unlocks,
}

struct Operation<'a> {
    verb: Verb,
    lock: &'a str,
    label: String,
    /// Its index in the trace. The wait that never ends has none.
    step: Option<usize>,
}

/// A lock, held between two operations.
struct Holding<'a> {
    lock: &'a str,
    is_shared: bool,
    from: usize,
    to: usize,
}

struct Axis<'a> {
    title: String,
    /// The last one is the wait.
    operations: Vec<Operation<'a>>,
}

impl<'a> Axis<'a> {
    /// Reads a label such as "thread 1 (f), holding `a`, waits for `b`, which thread 2 (g) holds".
    fn of(finding: &'a Finding, waiter: &'a Location) -> Option<Self> {
        let (title, rest) = waiter.label.as_deref()?.split_once(", holding ")?;
        let (awaited, _) =
            rest.split_once(", waits for ")?.1.strip_suffix(" holds")?.rsplit_once(", which ")?;
        let verbs = [("locks ", Verb::Locks), ("read-locks ", Verb::ReadLocks), ("unlocks ", Verb::Unlocks)];
        let steps = finding.trace.iter().enumerate().filter(|(_, step)| thread_title(step) == title);
        let done = steps.filter_map(|(index, step)| {
            let (verb, lock) =
                verbs.iter().find_map(|&(word, verb)| Some((verb, step.action.strip_prefix(word)?)))?;
            Some(Operation { verb, lock, label: step.action.clone(), step: Some(index) })
        });
        let wait =
            Operation { verb: Verb::Locks, lock: awaited, label: format!("awaits {awaited}"), step: None };
        Some(Self { title: title.into(), operations: done.chain([wait]).collect() })
    }

    fn wait(&self) -> usize {
        self.operations.len() - 1
    }

    fn first_drawn(&self) -> usize {
        self.operations.len().saturating_sub(OPERATIONS)
    }

    /// Those that reach into the picture. What is never released is held to its edge.
    fn holdings(&self) -> Vec<Holding<'a>> {
        let mut holdings: Vec<Holding> = Vec::new();
        let end = self.operations.len();
        for (index, &Operation { verb, lock, .. }) in self.operations.iter().enumerate() {
            if verb != Verb::Unlocks {
                holdings.push(Holding { lock, is_shared: verb == Verb::ReadLocks, from: index, to: end });
            } else if let Some(held) = holdings.iter_mut().rfind(|it| it.lock == lock && it.to == end) {
                held.to = index;
            }
            holdings.retain(|holding| holding.to >= self.first_drawn());
        }
        holdings
    }

    /// How far along the axis the operation `index` is. `half` is for just before it.
    fn distance(&self, index: usize, half: bool) -> i32 {
        let halves = (2 * (index + 1)).saturating_sub(2 * self.first_drawn() + usize::from(half));
        SIDE * halves as i32 / (2 * (self.operations.len() - self.first_drawn() + 1)) as i32
    }

    /// How many of its operations are done after a step of the trace.
    fn done_after(&self, step: usize) -> usize {
        self.operations.partition_point(|operation| operation.step.is_some_and(|own| own <= step))
    }
}

/// `None` unless the finding is a confirmed deadlock of two threads, each with the other's lock.
pub(crate) fn progress_graph(finding: &Finding) -> Option<Element> {
    let waiters = finding.locations.iter().filter(|_| finding.check == Check::Deadlock);
    let mut axes: Vec<Axis> = waiters.filter_map(|waiter| Axis::of(finding, waiter)).collect();
    axes.sort_by(|left, right| left.title.cmp(&right.title));
    let [across, up] = &axes[..] else { return None };
    let at = |x, y, half| (LEFT + across.distance(x, half), TOP + SIDE - up.distance(y, half));

    let mut steps: Vec<usize> =
        axes.iter().flat_map(|axis| &axis.operations).filter_map(|it| it.step).collect();
    steps.sort_unstable();
    let stops = steps.into_iter().map(|step| (step, across.done_after(step), up.done_after(step)));
    let mut stops: Vec<_> = std::iter::once((0, 0, 0)).chain(stops).collect();
    let outside =
        stops.iter().take_while(|&&(_, x, y)| x < across.first_drawn() && y < up.first_drawn()).count();
    stops.drain(..outside.saturating_sub(1));

    let (horizontal, vertical) = (across.holdings(), up.holdings());
    let mut holes = Vec::new();
    for (x, y) in horizontal.iter().flat_map(|x| vertical.iter().map(move |y| (x, y))) {
        if x.lock != y.lock || x.is_shared && y.is_shared {
            continue;
        }
        // Two locks from one allocation have one name, and would give a hole where there is none.
        if stops.iter().any(|(_, i, j)| (x.from + 1..=x.to).contains(i) && (y.from + 1..=y.to).contains(j)) {
            return None;
        }
        let hole = rectangle("hole", at(x.from, y.to, false), at(x.to, y.from, false));
        holes.push(hole.children(tooltip(&format!("both would hold {}", x.lock))));
    }
    let taken = |holdings: &[Holding], own: &Axis, other: &Axis| {
        let wanted = other.operations[other.wait()].lock;
        holdings
            .iter()
            .find(|it| it.lock == wanted && it.from < own.wait() && it.to > own.wait())
            .map(|it| it.from)
    };
    let (no_return_x, no_return_y) = (taken(&horizontal, across, up)?, taken(&vertical, up, across)?);
    let doomed =
        rectangle("doomed", at(no_return_x, up.wait(), false), at(across.wait(), no_return_y, false));

    let dot = |class, (x, y)| shape("circle", class).attribute("cx", x).attribute("cy", y).attribute("r", 5);
    let description = format!("The progress graph of {} and {}", across.title, up.title);
    Some(
        canvas(LEFT + SIDE + 16, TOP + SIDE + 116, &description)
            .children([doomed.children(tooltip("from here, the deadlock cannot be avoided"))])
            .children(holes)
            .children(frame(across, up))
            .children([line("schedule", stops.iter().map(|&(_, x, y)| at(x, y, true)))])
            .children(
                stops.iter().map(|&(step, x, y)| dot("stop", at(x, y, true)).attribute("data-step", step)),
            )
            .children([
                dot("deadlock", at(across.wait(), up.wait(), false)).children(tooltip("the deadlock"))
            ]),
    )
}

fn frame(across: &Axis, up: &Axis) -> Vec<Element> {
    let (right, bottom) = (LEFT + SIDE, TOP + SIDE);
    let mut parts = vec![
        rectangle("frame", (LEFT, TOP), (right, bottom)),
        text("heading end", (LEFT - 8, TOP - 8), &format!("↑ {}", shortened(&up.title, LABEL))),
        text("heading end", (right, bottom + 110), &format!("{} →", shortened(&across.title, LABEL))),
    ];
    for (index, operation) in across.operations.iter().enumerate().skip(across.first_drawn()) {
        let (x, y) = (LEFT + across.distance(index, false), bottom + 14);
        let label = text("end", (x, y), &shortened(&operation.label, LABEL));
        parts.extend([
            line("grid", [(x, TOP), (x, bottom + 4)]),
            label.attribute("transform", format!("rotate(-30 {x} {y})")),
        ]);
    }
    for (index, operation) in up.operations.iter().enumerate().skip(up.first_drawn()) {
        let y = bottom - up.distance(index, false);
        let label = text("end", (LEFT - 8, y + 4), &shortened(&operation.label, LABEL));
        parts.extend([line("grid", [(LEFT - 4, y), (right, y)]), label]);
    }
    parts
}
