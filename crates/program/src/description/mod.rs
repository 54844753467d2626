//! What the user says of functions that have no body.
//!
//! A description becomes a body that calls the primitives, so no engine knows of descriptions.

mod body;
mod terms;

use apoet_ir::AssumptionKind;
use std::collections::BTreeMap;

use apoet_ir::{Caveat, Expr, Function, FunctionId, Instruction, Origin, Program, Scalar, Span};
use serde::Deserialize;

use self::terms::{Allocation, Argument, Buffer, Lock, NewLock, Returns, Start};

/// All that a function without a body does.
///
/// It is read with `serde`, in the form that a table under `[functions]` has in `apoet.toml`.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Effects")]
pub struct Description(Effects);

/// In the order in which they happen.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[serde(expecting = "a table such as `{ pure = true }`")]
struct Effects {
    pure: bool,
    joins: Option<Argument>,
    locks: Option<Lock>,
    recursive: bool,
    /// The result when the lock is not free. Without one, the call waits.
    if_busy: Option<i64>,
    reads: Vec<Buffer>,
    writes: Vec<Buffer>,
    allocates: Option<Allocation>,
    creates_lock: Option<NewLock>,
    starts: Option<Start>,
    handle: Option<Argument>,
    unlocks: Option<Lock>,
    frees: Option<Argument>,
    returns: Option<Returns>,
}

impl TryFrom<Effects> for Description {
    type Error = &'static str;

    fn try_from(effects: Effects) -> Result<Self, Self::Error> {
        let inert = Effects { pure: effects.pure, returns: effects.returns, ..Effects::default() };
        Err(match &effects {
            _ if effects == Effects::default() => {
                "this says nothing; a function without effects is `pure = true`"
            }
            Effects { pure: true, .. } if effects != inert => "a `pure` function can only have `returns`",
            Effects { locks: None, recursive: true, .. } => "`recursive` needs `locks`",
            Effects { locks: None, if_busy: Some(_), .. } => "`if-busy` needs `locks`",
            Effects { returns: None, if_busy: Some(_), .. } => {
                "`if-busy` needs `returns`, for when the lock is free"
            }
            Effects { starts: None, handle: Some(_), .. } => "`handle` needs `starts`",
            Effects { starts: None, returns: Some(Returns::Thread), .. } => {
                "returning a thread needs `starts`"
            }
            Effects { allocates: Some(_), returns: Some(_), .. } => {
                "a function that `allocates` returns the block"
            }
            Effects { allocates: None, creates_lock: Some(NewLock::Result), .. } => {
                "a lock in the result needs `allocates`"
            }
            _ => return Ok(Self(effects)),
        })
    }
}

/// A call that does not fit the description of its function.
#[derive(Debug)]
pub struct Mismatch {
    /// For the user.
    pub message: String,
    /// Of the call.
    pub span: Span,
}

/// Gives a body to each described function that the user's files do not define.
pub fn link(program: &mut Program, descriptions: &BTreeMap<String, Description>) -> Result<(), Mismatch> {
    let mut linker = body::Linker::default();
    for id in (0..program.functions.len()).map(FunctionId::new) {
        let function = &program.functions[id.index()];
        let is_open =
            function.external_linkage && (function.body.is_none() || function.origin != Origin::User);
        let Some(Description(effects)) = descriptions.get(&function.name).filter(|_| is_open) else {
            continue;
        };
        program.caveats.push(Caveat {
            kind: AssumptionKind::DescribedFunction,
            message: format!("`{}` does what its description says, and no more", function.name),
            span: function.span,
        });
        let (body, needs) = linker.body(program, id, effects);
        check_calls(program, id, &needs)?;
        let function = &mut program.functions[id.index()];
        (function.body, function.origin, function.variadic) = (Some(body), Origin::Model, false);
    }
    debug_assert!(descriptions.is_empty() || program.check().is_ok(), "{:?}", program.check());
    Ok(())
}

/// Whether [`link`] has given `function` its body.
pub fn is_described(program: &Program, function: &Function) -> bool {
    let is_its =
        |caveat: &Caveat| caveat.kind == AssumptionKind::DescribedFunction && caveat.span == function.span;
    function.origin == Origin::Model && function.body.is_some() && program.caveats.iter().any(is_its)
}

/// What a description takes an argument for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Need {
    Pointer,
    Number,
    /// A pointer, or a number that is only handed on.
    Word,
}

/// A description that names the wrong argument would show as a failure of the program.
fn check_calls(program: &Program, id: FunctionId, needs: &[(Argument, Need)]) -> Result<(), Mismatch> {
    let described = &program.functions[id.index()];
    let callers = program.functions.iter().filter(|function| function.origin == Origin::User);
    for body in callers.filter_map(|function| function.body.as_ref()) {
        for (instruction, span) in body.graph.node_weights().flat_map(|block| &block.instructions) {
            let arguments = match instruction {
                Instruction::Call { callee: Expr::Function(callee), arguments, .. } if *callee == id => {
                    arguments
                }
                _ => continue,
            };
            for &(Argument(index), need) in needs {
                let passed = arguments.get(index + usize::from(described.returns_aggregate));
                let mismatch =
                    match (passed.map(|it| it.ty(|register| body.registers[register.index()].ty)), need) {
                        (None, _) => "this call does not pass",
                        (Some(Scalar::Int(_) | Scalar::Float(_)), Need::Pointer) => "is not a pointer here",
                        (Some(Scalar::Pointer | Scalar::Float(_)), Need::Number) => "is not an integer here",
                        (Some(Scalar::Float(_)), Need::Word) => "is neither a pointer nor an integer here",
                        _ => continue,
                    };
                let message = format!(
                    "the description of `{}` uses `${index}`, which {mismatch}\nthe first argument is `$0`",
                    described.name
                );
                return Err(Mismatch { message, span: *span });
            }
        }
    }
    Ok(())
}
