//! The values of registers and memory cells: numbers, and pointers into blocks.

use std::rc::Rc;

use apoet_domains::{Comparison, Domain, FloatDomain, IntDomain, IntOp, IntType, Lattice, Thresholds};
use apoet_ir::Scalar;
use smallvec::SmallVec;

use crate::names::BlockId;

/// The type of every offset into a block.
pub const OFFSET: IntType = IntType::I64;

/// The numbers that flags and protocol states mostly take.
pub(crate) const FLAG_VALUES: std::ops::RangeInclusive<i128> = -1..=3;

/// A pointer stays one when it is cast to an integer that is wide enough, and a number, such as
/// null, stays one when it is cast to a pointer.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Value<D: Domain> {
    /// Any number: a register that is dead, or has not been assigned.
    Unset,
    /// Numbers of one integer type.
    Int(D::Int),
    /// Floating-point numbers.
    Float(D::Float),
    /// Into one block, at these offsets.
    Pointer(BlockId, D::Int),
    /// Any of several pointers, or a number.
    Mixed(Rc<Mixed<D>>),
    /// The low and the high half of an integer as wide as two pointers, of which one may be an address.
    /// Memory has a cell for each.
    Pair(Rc<[Self; 2]>),
    /// Anything, also an address or a part of one. Where it points is not known.
    Opaque,
}

/// At least two of: a number, and pointers into different blocks.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Mixed<D: Domain> {
    /// The numbers that it may be, such as null.
    pub number: Option<D::Int>,
    /// Sorted by block.
    pub targets: SmallVec<[(BlockId, D::Int); 2]>,
}

/// `value` in type `ty`, which it mostly has already.
#[inline]
pub(crate) fn typed<I: IntDomain>(value: &I, ty: IntType) -> I {
    if value.ty() == ty { value.clone() } else { value.cast(ty) }
}

impl<D: Domain> Mixed<D> {
    /// In its simplest form, or `None` if it has no member.
    pub fn into_value(mut self) -> Option<Value<D>> {
        Some(match (self.targets.len(), &self.number) {
            (0, _) => Value::Int(self.number?),
            (1, None) => self.targets.pop().map(|(block, offset)| Value::Pointer(block, offset))?,
            _ => Value::Mixed(Rc::new(self)),
        })
    }
}

impl<D: Domain> Value<D> {
    #[inline]
    pub(crate) fn int(ty: IntType, value: i128) -> Self {
        Self::Int(D::Int::constant(ty, value))
    }

    /// To one place.
    #[inline]
    pub fn pointer(block: BlockId, offset: i128) -> Self {
        Self::Pointer(block, D::Int::constant(OFFSET, offset))
    }

    /// A pointer into the block, at any offset.
    pub fn anywhere_in(block: BlockId) -> Self {
        Self::Pointer(block, D::Int::any(OFFSET))
    }

    pub(crate) fn pair(halves: [Self; 2]) -> Self {
        match &halves {
            [Self::Int(low), Self::Int(high)] => {
                let (half, wide) = (low.ty().bits, IntType::unsigned(2 * low.ty().bits));
                let [low, high] = [low, high].map(|part| part.cast(IntType::unsigned(half)).cast(wide));
                let moved = high.apply(IntOp::Shl, &D::Int::constant(IntType::I32, half.into()));
                Self::Int(
                    moved.and_then(|high| high.apply(IntOp::Add, &low)).unwrap_or_else(|| D::Int::any(wide)),
                )
            }
            _ if halves.contains(&Self::Opaque) => Self::Opaque,
            _ => Self::Pair(Rc::new(halves)),
        }
    }

    /// Of a pair, or of a number that is as wide as one.
    pub(crate) fn halves(&self) -> Option<[Self; 2]> {
        match self {
            Self::Pair(halves) => Some((**halves).clone()),
            Self::Int(int) if int.ty().bits >= 64 => {
                let half = IntType::unsigned(int.ty().bits / 2);
                let high = int.apply(IntOp::Shr, &D::Int::constant(IntType::I32, half.bits.into()))?;
                Some([int, &high].map(|part| Self::Int(part.cast(half).plain())))
            }
            _ => None,
        }
    }

    /// With a pointer to `new` in place of each to `old`. Only for one concrete value.
    pub(crate) fn redirected(&self, old: BlockId, new: BlockId) -> Self {
        match self {
            Self::Pointer(block, offset) if *block == old => Self::Pointer(new, offset.clone()),
            Self::Pair(halves) => Self::pair(halves.each_ref().map(|half| half.redirected(old, new))),
            _ => self.clone(),
        }
    }

    /// Any number of the type, on a target whose pointers have type `address`.
    pub fn any(ty: Scalar, address: IntType) -> Self {
        match ty {
            Scalar::Float(_) => Self::Float(D::Float::any()),
            Scalar::Int(int) => Self::Int(D::Int::any(int)),
            Scalar::Pointer => Self::Int(D::Int::any(address)),
        }
    }

    /// The number, if it is sure to be one.
    #[inline]
    pub fn as_constant(&self) -> Option<i128> {
        if let Self::Int(int) = self { int.as_constant() } else { None }
    }

    /// Whether this is one concrete value.
    #[inline]
    pub fn is_exact(&self) -> bool {
        match self {
            Self::Int(int) | Self::Pointer(_, int) => int.as_constant().is_some(),
            Self::Float(float) => float.as_constant().is_some(),
            Self::Pair(halves) => halves.iter().all(Self::is_exact),
            _ => false,
        }
    }

    /// The numbers that this may be. An address may be any.
    #[inline]
    pub fn to_int(&self, ty: IntType) -> D::Int {
        if let Self::Int(int) = self { typed(int, ty) } else { D::Int::any(ty) }
    }

    pub(crate) fn to_float(&self) -> D::Float {
        if let Self::Float(float) = self { float.clone() } else { D::Float::any() }
    }

    /// The same set, without relations to other values. Only a plain value may be kept beyond the
    /// execution that computed it, as in a summary or in a store that all executions share.
    pub fn plain(&self) -> Self {
        match self {
            Self::Int(int) => Self::Int(int.plain()),
            Self::Pointer(block, offset) => Self::Pointer(*block, offset.plain()),
            Self::Mixed(mixed) => Self::Mixed(Rc::new(Mixed {
                number: mixed.number.as_ref().map(D::Int::plain),
                targets: mixed.targets.iter().map(|(block, offset)| (*block, offset.plain())).collect(),
            })),
            _ => self.clone(),
        }
    }

    /// If not, it can be forgotten without losing track of a block.
    pub fn may_be_address(&self) -> bool {
        matches!(self, Self::Pointer(..) | Self::Mixed(_) | Self::Pair(_) | Self::Opaque)
    }

    /// The blocks that this may point into.
    #[inline]
    pub fn blocks(&self) -> impl Iterator<Item = BlockId> {
        self.parts().iter().flat_map(Self::targets).map(|(block, _)| block)
    }

    /// The halves of a pair, or else the value itself.
    #[inline]
    pub(crate) fn parts(&self) -> &[Self] {
        if let Self::Pair(halves) = self { &halves[..] } else { std::slice::from_ref(self) }
    }

    /// The blocks that this may be a pointer into, in order, with the offsets.
    #[inline]
    pub fn targets(&self) -> impl Iterator<Item = (BlockId, &D::Int)> {
        let (single, several) = match self {
            Self::Pointer(block, offset) => (Some((*block, offset)), &[][..]),
            Self::Mixed(mixed) => (None, &mixed.targets[..]),
            _ => (None, &[][..]),
        };
        single.into_iter().chain(several.iter().map(|(block, offset)| (*block, offset)))
    }

    /// The number that this may be. Not for [`Value::Opaque`].
    fn number(&self) -> Option<D::Int> {
        match self {
            Self::Mixed(mixed) => mixed.number.clone(),
            Self::Int(int) => Some(int.clone()),
            Self::Pointer(..) => None,
            Self::Unset | Self::Float(_) | Self::Pair(_) | Self::Opaque => Some(D::Int::any(IntType::U64)),
        }
    }

    /// The number and the pointers that this may be. Not for [`Value::Opaque`].
    pub fn cases(&self) -> Mixed<D> {
        Mixed {
            number: self.number(),
            targets: self.targets().map(|(block, offset)| (block, offset.clone())).collect(),
        }
    }

    /// C's conversion, for a target in which pointers have type `address`.
    #[inline]
    pub fn cast(self, to: Scalar, address: IntType) -> Self {
        let to = match to {
            Scalar::Int(int) => int,
            Scalar::Pointer => address,
            Scalar::Float(format) => {
                return Self::Float(match &self {
                    Self::Float(float) => float.cast(format),
                    Self::Int(int) => D::Float::from_ints(int.ty(), int.bounds().0, int.bounds().1, format),
                    _ => D::Float::any(),
                });
            }
        };
        match self {
            Self::Int(int) => Self::Int(typed(&int, to)),
            Self::Unset => Self::Int(D::Int::any(to)),
            Self::Float(float) => {
                let whole = float.bounds().and_then(|(low, high)| to.truncate(low).zip(to.truncate(high)));
                Self::Int(whole.map_or_else(|| D::Int::any(to), |(low, high)| D::Int::range(to, low, high)))
            }
            Self::Pair(halves) if to.bits <= address.bits => halves[0].clone().cast(Scalar::Int(to), address),
            Self::Pair(_) if to.bits != 2 * address.bits => Self::Opaque,
            Self::Pointer(..) | Self::Mixed(_) if (32..address.bits).contains(&to.bits) => {
                let number = self.cases().number.map(|number| Self::Int(number.cast(to)));
                number
                    .into_iter()
                    .fold(Self::anywhere_in(BlockId::TRUNCATED), |all, number| all.join(&number))
            }
            _ if to.bits < address.bits => Self::Opaque,
            Self::Mixed(mixed) if mixed.number.as_ref().is_some_and(|number| number.ty() != to) => {
                let number = mixed.number.as_ref().map(|number| number.cast(to));
                Self::Mixed(Rc::new(Mixed { number, targets: mixed.targets.clone() }))
            }
            address => address,
        }
    }

    /// The values that both may be, or a superset that is no larger than `self`.
    pub fn meet(&self, other: &Self) -> Option<Self> {
        match (self, other) {
            (Self::Int(left), Self::Int(right)) => left.meet(&typed(right, left.ty())).map(Self::Int),
            (Self::Pointer(block, left), Self::Pointer(same, right))
                if D::RELATIONS.is_some() && block == same =>
            {
                left.meet(right).map(|offset| Self::Pointer(*block, offset))
            }
            (Self::Unset, _) => Some(other.clone()),
            (Self::Float(left), Self::Float(right)) if right.leq(left) => Some(other.clone()),
            (Self::Pointer(..) | Self::Mixed(_), _) if other.leq(self) => Some(other.clone()),
            _ => Some(self.clone()),
        }
    }

    /// The join of one or more values, by halves, so that many pointers do not cost their number squared.
    pub(crate) fn join_all(values: &[Self]) -> Self {
        if let [only] = values {
            return only.clone();
        }
        let (earlier, later) = values.split_at(values.len() / 2);
        Self::join_all(earlier).join(&Self::join_all(later))
    }

    /// Without the number zero.
    pub(crate) fn nonzero(&self) -> Option<Self> {
        let without_zero = |number: &D::Int| {
            number.assume(Comparison::Ne, &D::Int::constant(number.ty(), 0)).map(|(rest, _)| rest)
        };
        match self {
            Self::Int(int) => without_zero(int).map(Self::Int),
            Self::Mixed(mixed) => {
                Mixed { number: mixed.number.as_ref().and_then(without_zero), ..self.cases() }.into_value()
            }
            _ => Some(self.clone()),
        }
    }

    /// An upper bound, with `combine` for the numbers and offsets that both sides have.
    fn upper_bound(&self, other: &Self, combine: impl Fn(&D::Int, &D::Int) -> D::Int) -> Self {
        if let (Self::Pair(_), _) | (_, Self::Pair(_)) = (self, other) {
            let Some((own, theirs)) = self.halves().zip(other.halves()) else { return Self::Opaque };
            return Self::pair([0, 1].map(|half| own[half].upper_bound_of_scalars(&theirs[half], &combine)));
        }
        self.upper_bound_of_scalars(other, &combine)
    }

    fn upper_bound_of_scalars(&self, other: &Self, combine: &impl Fn(&D::Int, &D::Int) -> D::Int) -> Self {
        let numbers = |left: &D::Int, right: &D::Int| combine(left, &typed(right, left.ty()));
        match (self, other) {
            (Self::Int(left), Self::Int(right)) => Self::Int(numbers(left, right)),
            (Self::Opaque, _) | (_, Self::Opaque) => Self::Opaque,
            _ if !self.may_be_address() && !other.may_be_address() => Self::Unset,
            (Self::Mixed(_), _) if D::RELATIONS.is_none() && other.leq(self) => self.clone(),
            _ => {
                let number = match (self.number(), other.number()) {
                    (Some(left), Some(right)) => Some(numbers(&left, &right)),
                    (left, right) => left.or(right),
                };
                let (mut targets, mut others) = (SmallVec::new(), other.targets().peekable());
                targets.reserve(self.targets().size_hint().0.max(others.size_hint().0));
                for (block, offset) in self.targets() {
                    while let Some((earlier, offset)) = others.next_if(|(next, _)| *next < block) {
                        targets.push((earlier, offset.clone()));
                    }
                    let theirs =
                        others.next_if(|(next, _)| *next == block).filter(|(_, theirs)| *theirs != offset);
                    targets.push((
                        block,
                        theirs.map_or_else(|| offset.clone(), |(_, theirs)| combine(offset, theirs)),
                    ));
                }
                others.for_each(|(block, offset)| targets.push((block, offset.clone())));
                Mixed { number, targets }.into_value().unwrap_or(Self::Opaque)
            }
        }
    }
}

impl<D: Domain> Lattice for Value<D> {
    fn leq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Int(left), Self::Int(right)) => typed(left, right.ty()).leq(right),
            (Self::Float(left), Self::Float(right)) => left.leq(right),
            (Self::Pointer(block, left), Self::Pointer(other, right)) => block == other && left.leq(right),
            (Self::Mixed(left), Self::Mixed(right)) if Rc::ptr_eq(left, right) => true,
            (Self::Pointer(block, offset), Self::Mixed(wider)) => wider
                .targets
                .binary_search_by_key(block, |(target, _)| *target)
                .is_ok_and(|position| offset.leq(&wider.targets[position].1)),
            (_, Self::Opaque) => true,
            (_, Self::Unset) => !self.may_be_address(),
            (_, Self::Pair(wider)) => {
                self.halves().is_some_and(|own| own[0].leq(&wider[0]) && own[1].leq(&wider[1]))
            }
            (Self::Int(_) | Self::Mixed(_) | Self::Unset, Self::Mixed(wider)) => {
                let mut theirs = wider.targets.iter();
                self.number().is_none_or(|number| {
                    wider.number.as_ref().is_some_and(|all| typed(&number, all.ty()).leq(all))
                }) && self.targets().all(|(block, offset)| {
                    theirs
                        .find(|(other, _)| *other == block)
                        .is_some_and(|(_, all)| offset == all || offset.leq(all))
                })
            }
            _ => false,
        }
    }

    fn join(&self, other: &Self) -> Self {
        match (self, other) {
            _ if self == other => self.clone(),
            (Self::Float(left), Self::Float(right)) => Self::Float(left.join(right)),
            _ => self.upper_bound(other, D::Int::join),
        }
    }

    fn widen(&self, newer: &Self, thresholds: &Thresholds) -> Self {
        match (self, newer) {
            _ if self == newer => self.clone(),
            (Self::Float(left), Self::Float(right)) => Self::Float(left.widen(right, thresholds)),
            _ => self.upper_bound(newer, |left, right| left.widen(right, thresholds)),
        }
    }
}

/// How two abstract values are made one.
#[derive(Clone, Copy)]
pub enum Merge<'a> {
    /// The least upper bound.
    Join,
    /// An upper bound, such that repeating it ends.
    Widen(&'a Thresholds),
    /// Widens numbers and offsets, and otherwise takes the newer value, which is all that it must cover.
    Extrapolate(&'a Thresholds),
}

impl Merge<'_> {
    /// On the elements of any lattice.
    pub fn apply<L: Lattice>(self, older: &L, newer: &L) -> L {
        match self {
            Self::Join => older.join(newer),
            Self::Widen(thresholds) | Self::Extrapolate(thresholds) => older.widen(newer, thresholds),
        }
    }

    pub(crate) fn values<D: Domain>(self, older: &Value<D>, newer: &Value<D>) -> Value<D> {
        // There are finitely many blocks and small numbers, so those repeat by themselves.
        let is_small = matches!(newer, Value::Int(int) if [int.bounds().0, int.bounds().1].iter().all(|bound| FLAG_VALUES.contains(bound)));
        let is_kept =
            is_small || !older.blocks().eq(newer.blocks()) || matches!(older, Value::Unset | Value::Opaque);
        if self.favours_newer() && is_kept { newer.clone() } else { self.apply(older, newer) }
    }

    pub(crate) fn favours_newer(self) -> bool {
        matches!(self, Self::Extrapolate(_))
    }
}
