//! Random conservative programs, as trees and as text.

use std::fmt;

use fastrand::Rng;

#[derive(Clone, Debug)]
pub enum Term {
    Take(usize),
    Release(usize),
    Sequence(Vec<Term>),
    Choice(Box<[Term; 2]>),
    Loop(Box<Term>),
    Parallel(Box<[Term; 2]>),
    /// Only the last term of a process.
    Forever(Box<Term>),
}

#[derive(Clone, Debug)]
pub struct Generated {
    pub capacities: Vec<usize>,
    pub processes: Vec<Term>,
}

impl Generated {
    /// Sequences of actions. Some take a semaphore twice, and some end while they hold something.
    pub fn straight(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let capacities = capacities(&mut rng);
        let count = rng.usize(2..=4);
        let mut process = |_| {
            let (mut actions, mut held) = (Vec::new(), Vec::new());
            for _ in 0..rng.usize(2..=[6, 4, 2][count - 2]) {
                while !held.is_empty() && rng.u8(..4) == 0 {
                    actions.push(Term::Release(held.swap_remove(rng.usize(..held.len()))));
                }
                let resource = rng.usize(..capacities.len());
                if held.iter().filter(|&&it| it == resource).count() < capacities[resource]
                    || rng.u8(..40) == 0
                {
                    held.push(resource);
                    actions.push(Term::Take(resource));
                }
            }
            rng.shuffle(&mut held);
            actions.extend(held.into_iter().filter(|_| rng.u8(..40) > 0).map(Term::Release));
            Term::Sequence(actions)
        };
        Self { processes: (0..count).map(&mut process).collect(), capacities }
    }

    /// With choice, nested parallel composition and, if asked, loops.
    pub fn structured(seed: u64, loops: bool) -> Self {
        let mut rng = Rng::with_seed(seed);
        let capacities = capacities(&mut rng);
        let count = rng.usize(2..=3);
        let mut grower = Grower { rng, resources: capacities.len(), loops };
        let mut process = |_| {
            let first = grower.rng.usize(..capacities.len());
            let body = grower.balanced(5 - count, &[first]);
            Term::Sequence(vec![Term::Take(first), body, Term::Release(first)])
        };
        Self { processes: (0..count).map(&mut process).collect(), capacities }
    }

    /// Some processes repeat forever, and some of those first take a resource that they never give back.
    pub fn endless(seed: u64) -> Self {
        let (mut program, mut rng) = (Self::structured(seed, true), Rng::with_seed(!seed));
        program.capacities.push(3);
        for process in &mut program.processes {
            let (own, any) = (program.capacities.len() - 1, rng.usize(..program.capacities.len()));
            let forever = Term::Forever(Box::new(process.clone()));
            match rng.u8(..6) {
                0 | 1 => *process = Term::Sequence(vec![Term::Take(own), forever]),
                2 => *process = Term::Sequence(vec![Term::Take(any), forever]),
                3 => *process = Term::Sequence(vec![Term::Take(own), Term::Release(own), forever]),
                _ => {}
            }
        }
        program
    }
}

fn capacities(rng: &mut Rng) -> Vec<usize> {
    (0..rng.usize(2..=4)).map(|_| [1, 1, 1, 1, 2, 2, 3][rng.usize(..7)]).collect()
}

struct Grower {
    rng: Rng,
    resources: usize,
    loops: bool,
}

impl Grower {
    /// A term that ends holding what it started with. It may let go of `held` in between.
    fn balanced(&mut self, depth: usize, held: &[usize]) -> Term {
        let free = (0..self.resources).filter(|resource| !held.contains(resource)).collect::<Vec<_>>();
        let resource = self.rng.choice(free).unwrap_or(0);
        let Some(depth) = depth.checked_sub(1) else {
            return match self.rng.choice(held).filter(|_| self.rng.u8(..4) == 0) {
                Some(&own) => Term::Sequence(vec![Term::Release(own), Term::Take(own)]),
                None => Term::Sequence(vec![Term::Take(resource), Term::Release(resource)]),
            };
        };
        match self.rng.u8(..8) {
            0 | 1 => Term::Choice(Box::new([self.balanced(depth, held), self.balanced(0, held)])),
            2 | 3 if self.loops => Term::Loop(Box::new(self.balanced(depth, held))),
            4 => {
                // A branch that is itself parallel would be flattened, which the oracle does not do.
                let first = match self.balanced(depth.min(1), held) {
                    inner @ Term::Parallel(_) => Term::Sequence(vec![inner, self.balanced(0, &[])]),
                    other => other,
                };
                Term::Parallel(Box::new([first, self.balanced(0, &[])]))
            }
            5 => Term::Sequence(vec![self.balanced(depth, held), self.balanced(0, held)]),
            6 => {
                let body = self.balanced(depth, &[held, &[resource]].concat());
                Term::Sequence(vec![Term::Take(resource), body, Term::Release(resource)])
            }
            _ => self.balanced(0, held),
        }
    }
}

impl fmt::Display for Term {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Take(resource) => write!(out, "Pr{resource}"),
            Self::Release(resource) => write!(out, "Vr{resource}"),
            Self::Sequence(parts) => {
                out.write_str(&parts.iter().map(Self::to_string).collect::<Vec<_>>().join("."))
            }
            Self::Choice(parts) => write!(out, "({} + {})", parts[0], parts[1]),
            Self::Loop(body) => write!(out, "({body})*"),
            Self::Parallel(parts) => write!(out, "({} | {})", parts[0], parts[1]),
            Self::Forever(body) => write!(out, "SELF  SELF = {body}.SELF"),
        }
    }
}

impl fmt::Display for Generated {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        for (resource, capacity) in self.capacities.iter().enumerate() {
            writeln!(out, "#sem r{resource} {capacity}")?;
        }
        self.processes.iter().enumerate().try_for_each(|(number, process)| {
            writeln!(out, "T{number} = {}", process.to_string().replace("SELF", &format!("L{number}")))
        })
    }
}
