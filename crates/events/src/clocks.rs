//! C11's happens-before, with vector clocks: acquire and release, fences, and release sequences.
//!
//! Each thread has a [`View`]. Each atomic write leaves a *message*, the clock that a read of it can
//! acquire. Which write a read sees, and so which message, is for the caller to say.

/// For each thread, how many of its events are known. The storage is the user's choice.
pub trait VectorClock: Clone {
    /// The clock that knows of no event.
    fn empty() -> Self;

    /// Also knows what `other` does.
    fn join_with(&mut self, other: &Self);
}

impl<const THREADS: usize> VectorClock for [u16; THREADS] {
    #[inline]
    fn empty() -> Self {
        [0; THREADS]
    }

    #[inline]
    fn join_with(&mut self, other: &Self) {
        self.iter_mut().zip(other).for_each(|(own, other)| *own = (*own).max(*other));
    }
}

/// What a thread knows of the events of others.
#[derive(Clone, Debug, Default)]
pub struct View<C> {
    /// The events that happen before its next one. Locks and joins add to it directly.
    pub clock: C,
    /// What an acquire fence would add.
    acquirable: C,
    /// What was known at the last release fence.
    fenced: C,
}

impl<C: VectorClock> View<C> {
    /// Of a thread that starts after the events in `clock`. The fences of its creator do not count for it.
    #[inline]
    pub fn new(clock: C) -> Self {
        Self { clock, acquirable: C::empty(), fenced: C::empty() }
    }

    /// An atomic read of the write that has left `message`. If it does not acquire, a later fence may.
    #[inline]
    pub fn read(&mut self, message: &C, acquires: bool) {
        if acquires { &mut self.clock } else { &mut self.acquirable }.join_with(message);
    }

    /// An atomic write, which replaces the `message` of the write before it by its own.
    ///
    /// A read-modify-write continues the release sequence, and any other write ends it. One that does not
    /// release still hands on what came before the thread's last release fence.
    #[inline]
    pub fn write(&self, message: &mut C, has_read: bool, releases: bool) {
        if !has_read {
            *message = C::empty();
        }
        message.join_with(if releases { &self.clock } else { &self.fenced });
    }

    /// A fence. One that does both releases what it has just acquired.
    #[inline]
    pub fn fence(&mut self, acquires: bool, releases: bool) {
        if acquires {
            self.clock.join_with(&self.acquirable);
        }
        if releases {
            self.fenced.clone_from(&self.clock);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::View;

    type Clock = [u16; 3];

    /// What a thread that has done nothing learns from an acquiring read.
    fn acquired(message: Clock) -> Clock {
        let mut reader = View::new([0; 3]);
        reader.read(&message, true);
        reader.clock
    }

    fn stored(writer: &View<Clock>, releases: bool) -> Clock {
        let mut message = [0; 3];
        writer.write(&mut message, false, releases);
        message
    }

    #[test]
    fn only_a_release_hands_anything_on() {
        let writer = View::new([2, 1, 0]);
        assert_eq!(acquired(stored(&writer, true)), [2, 1, 0]);
        assert_eq!(acquired(stored(&writer, false)), [0; 3]);
    }

    #[test]
    fn a_relaxed_read_counts_from_the_next_acquire_fence() {
        let mut reader = View::new([0, 0, 1]);
        reader.fence(true, false);
        reader.read(&[2, 0, 0], false);
        reader.fence(false, true);
        assert_eq!(reader.clock, [0, 0, 1]);
        reader.fence(true, false);
        assert_eq!(reader.clock, [2, 0, 1]);
    }

    #[test]
    fn a_relaxed_write_hands_on_what_came_before_a_release_fence() {
        let mut writer = View::new([1, 0, 0]);
        writer.fence(false, true);
        writer.clock[0] = 2;
        assert_eq!(stored(&writer, false), [1, 0, 0]);
        assert_eq!(stored(&View::new(writer.clock), false), [0; 3]);
    }

    #[test]
    fn a_full_fence_releases_what_it_acquires() {
        let mut relay = View::new([0, 1, 0]);
        relay.read(&[2, 0, 0], false);
        relay.fence(true, true);
        assert_eq!(stored(&relay, false), [2, 1, 0]);
    }

    #[test]
    fn an_update_continues_a_release_sequence_and_a_store_ends_it() {
        let (other, mut message) = (View::new([0, 1, 0]), [2, 0, 0]);
        other.write(&mut message, true, false);
        assert_eq!(message, [2, 0, 0]);
        other.write(&mut message, true, true);
        assert_eq!(message, [2, 1, 0]);
        other.write(&mut message, false, true);
        assert_eq!(message, [0, 1, 0]);
    }
}
