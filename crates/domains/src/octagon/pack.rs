//! Merging two states: the relations that hold in both, among the numbers that differ.
//!
//! Joining place by place keeps only the bounds that both sides have on the same symbols. Here the
//! numbers of a small pack get new symbols, and each pair gets the hull of its two distances.

use super::Related;
use super::gap::Gap;
use super::row::{Bound, Row};
use crate::{IntDomain, Pack, Symbol, Thresholds};

/// How many of the numbers that differ are related to all others, and how many that do not differ.
const CHANGED_LEADERS: usize = 8;
const STEADY_LEADERS: usize = 6;

type Member = crate::Member<Related>;

impl Pack<'_> {
    fn extrapolates(self) -> bool {
        matches!(self, Self::Extrapolate(_))
    }

    /// Adds bounds to the merged numbers. Earlier members are preferred.
    pub(super) fn relate(self, members: &mut [Member]) {
        let is_steady = |member: &Member| member.is_fixed && member.merged.identity().is_some();
        let mut leaders: Vec<usize> = Vec::new();
        for (index, member) in members.iter().enumerate().filter(|(_, member)| is_steady(member)) {
            let is_new = leaders.iter().all(|&leader| !members[leader].merged.is_copy_of(&member.merged));
            if is_new && leaders.len() < STEADY_LEADERS {
                leaders.push(index);
            }
        }
        let room = leaders.len() + CHANGED_LEADERS;
        for index in 0..members.len() {
            let member = &members[index];
            if member.is_fixed || member.merged.is_wide() {
                continue;
            }
            let mut row = member.merged.row().clone().trimmed();
            let mut follows = false;
            for (&leader, sign) in leaders.iter().flat_map(|leader| [(leader, 1), (leader, -1)]) {
                if let Some(bound) = self.bound(member, sign, &members[leader]) {
                    follows |= bound.is_exact();
                    row.add(bound);
                }
            }
            let mut merged = member.merged.with_row(row);
            let is_worth_a_name = merged.as_constant().is_none() || self.extrapolates();
            if !follows && is_worth_a_name && leaders.len() < room {
                if merged.identity().is_none() {
                    merged = merged.named();
                }
                leaders.push(index);
            }
            members[index].merged = merged;
        }
    }

    /// What both states know of `member - sign * leader`, as a bound on the leader's symbol.
    fn bound(self, member: &Member, sign: i32, leader: &Member) -> Option<Bound> {
        let (older, newer) =
            (member.older.minus(sign, &leader.older)?, member.newer.minus(sign, &leader.newer)?);
        let gap = match self {
            Self::Join => older.join(&newer),
            Self::Widen(thresholds) => older.widen(&newer, thresholds),
            Self::Extrapolate(thresholds) => newer.settled(&older, thresholds),
        };
        let news = self.news(&gap, &member.merged, sign, &leader.merged);
        Some(leader.merged.identity()?.times(sign)?.shifted(&news))
    }

    /// What is worth keeping of `gap`, which holds `number - factor * other`.
    fn news(self, gap: &Gap, number: &Related, factor: i32, other: &Related) -> Gap {
        let news = gap.beyond(&number.plain_minus(factor, other));
        match factor {
            _ if !self.extrapolates() => news,
            1 => news.meet(&gap.order()).unwrap_or(news),
            // Events are never joined, so each accidental bound on a sum would keep some apart.
            -1 if gap.as_exact().is_none() => Gap::ANY,
            _ => news,
        }
    }
}

impl Related {
    /// Without the bounds on the symbols that `keeps` rejects.
    pub fn retaining(&self, keeps: impl Fn(Symbol) -> bool) -> Self {
        self.with_row(self.row().iter().filter(|bound| keeps(bound.symbol)).cloned().collect())
    }

    /// With other symbols, which must be in the same order.
    pub fn renamed(&self, rename: impl Fn(Symbol) -> Symbol) -> Self {
        self.with_row(
            self.row().iter().map(|bound| Bound { symbol: rename(bound.symbol), ..bound.clone() }).collect(),
        )
    }

    /// The symbols that fix the number.
    pub fn names(&self) -> impl Iterator<Item = Symbol> {
        self.row().iter().filter(|bound| bound.is_exact()).map(|bound| bound.symbol)
    }
}

impl Member {
    /// Restates the ties to places outside the pack on the symbols that fix those places, and lets them settle.
    pub(super) fn extrapolate(&mut self, outside: &[(Option<Related>, Related)], thresholds: &Thresholds) {
        let mut row = Row::EMPTY;
        for (older, newer) in outside {
            let Some(name) = newer.row().iter().find(|bound| bound.is_exact()) else { continue };
            let restated = |factor| {
                let now = self.newer.row().minus(factor, newer.row())?;
                let before = older.as_ref().and_then(|older| self.older.minus(factor, older));
                let gap = now.settled(&before.unwrap_or(Gap::ANY), thresholds);
                let news = Pack::Extrapolate(thresholds).news(&gap, &self.merged, factor, newer);
                Some(name.times(factor)?.shifted(&news))
            };
            for bound in self.newer.row().factors(newer.row()).into_iter().filter_map(restated) {
                row.add(bound);
            }
        }
        self.merged = self.merged.with_row(row);
    }
}
