//! The tuning values of the engine.

use std::time::Duration;

/// How long the search tries, and how it schedules.
#[derive(Clone, Copy, Debug)]
pub struct Params {
    /// How long the provers have the cores to themselves, unless they suspect something or end.
    pub head_start: Duration,
    /// The runs that it makes at least before it leaves something open, unless `operations` end first.
    pub runs: u64,
    /// The same in operations of the machine.
    pub operations: u64,
    /// Both are multiplied by this where no proof covers a check, so that a failure could be anywhere.
    pub without_a_proof: u64,
    /// Both are divided by this.
    pub haste: u64,
    /// Most runs take at most so many steps on their own, and one in 2^k may be 2^k times as long.
    pub usual_steps: usize,
    /// The highest such k.
    pub most_doublings: u32,
    /// A proof is challenged for this share of the time that it took.
    pub challenge_share: f64,
    /// And at least so long.
    pub least_challenge: Duration,
    /// A trace with more steps is worth some runs to find a shorter one.
    pub short_trace: usize,
    /// At most so many.
    pub shortening_runs: u64,
    /// Steps that a thread may take to get to the site that a guide names.
    pub detour: usize,
    /// A guide names nearly every synchronisation, so a thread that makes more has gone astray.
    pub unplanned_synchronizations: u32,
    /// A thread that has read so often without writing is probably spinning.
    pub spin: u32,
    /// No thread runs longer while others are ready.
    pub quantum: u32,
    /// How often a stretch draws new inputs to get past an assumption.
    pub redraws: usize,
    /// How far a thread that cannot help is followed, to see that it does not fail either.
    pub steps_of_a_bystander: usize,
    /// In a trace with more steps, a long run of plain accesses is told only by its ends.
    pub long_slice: usize,
    /// The steps at each of those ends.
    pub beside_a_gap: usize,
    /// Operations in one stretch. The thread then stands still, as it may.
    pub longest_stretch: u64,
    /// The same once it has something to report, or other threads wait for their turn.
    pub pressed_stretch: u64,
    /// An input beyond this makes a loop that it bounds long.
    pub large_input: u128,
    /// The operations of a stretch after such an input. One run in 2^k gets 2^k times as many.
    pub patience: u64,
    /// A process may start with so many descriptors open, which the usual limit of 1,024 allows.
    pub most_inherited: i128,
}

impl Default for Params {
    fn default() -> Self {
        Self {
            head_start: Duration::ZERO,
            runs: 4_000,
            operations: 3_000_000,
            without_a_proof: 4,
            haste: 1,
            usual_steps: 500,
            most_doublings: 10,
            challenge_share: 0.1,
            least_challenge: Duration::from_millis(10),
            short_trace: 12,
            shortening_runs: 100,
            detour: 20_000,
            unplanned_synchronizations: 8,
            spin: 40,
            quantum: 600,
            redraws: 100,
            steps_of_a_bystander: 64,
            long_slice: 200,
            beside_a_gap: 8,
            longest_stretch: 200_000_000,
            pressed_stretch: 2_000_000,
            large_input: 256,
            patience: 8_000,
            most_inherited: 900,
        }
    }
}

impl Params {
    /// Accesses up to this many bytes are filed by where they start.
    pub(crate) const NARROW: u64 = 16;

    /// The most steps that the run with this number takes on its own.
    pub(crate) fn length_of(&self, run: u64) -> usize {
        self.usual_steps << (run + 1).trailing_zeros().min(self.most_doublings)
    }
}
