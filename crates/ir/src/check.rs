//! The invariants that the rest of apoet takes for granted.

use crate::{
    BitField, Body, Edge, Expr, Function, Global, Initializer, Instruction, IntOp, IntType, Place, Program,
    Register, Scalar, ShapeId, Span, Terminator, Update,
};

type Checked<T = ()> = Result<T, String>;

fn require(holds: bool, otherwise: &str) -> Checked {
    if holds { Ok(()) } else { Err(otherwise.to_owned()) }
}

impl Program {
    /// Checks indices, types and edges, and describes the first fault.
    pub fn check(&self) -> Result<(), String> {
        let has_body =
            |id: crate::FunctionId| self.functions.get(id.index()).is_some_and(|f| f.body.is_some());
        require(has_body(self.entry) && has_body(self.start), "the entry or the start has no body")?;
        let outside = Checker { program: self, body: None };
        for global in &self.globals {
            outside.global(global).map_err(|fault| format!("in the global `{}`: {fault}", global.name))?;
        }
        for function in &self.functions {
            let checker = Checker { program: self, body: function.body.as_ref() };
            checker
                .function(function)
                .map_err(|fault| format!("in the function `{}`: {fault}", function.name))?;
        }
        self.caveats.iter().try_for_each(|caveat| outside.span(caveat.span))
    }
}

struct Checker<'a> {
    program: &'a Program,
    body: Option<&'a Body>,
}

impl Checker<'_> {
    fn span(&self, Span { file, line, column, length }: Span) -> Checked {
        require(
            file.index() < self.program.files.len() && line.min(column).min(length) >= 1,
            "a span is invalid",
        )
    }

    fn shape(&self, shape: ShapeId) -> Checked {
        require(shape.index() < self.program.shapes.len(), "a shape does not exist")
    }

    fn global(&self, global: &Global) -> Checked {
        self.span(global.span)?;
        self.shape(global.shape)?;
        for initializer in global.initializer.iter().flatten() {
            let end = match initializer {
                Initializer::Bytes { offset, bytes } => offset + bytes.len() as u64,
                Initializer::Scalar { offset, ty, bit_field, value } => {
                    self.typed(value, *ty)?;
                    bits_fit(*ty, *bit_field)?;
                    offset
                        + bit_field.map_or(self.program.data_model.size_of(*ty), |bits| bits.run_bytes.into())
                }
            };
            require(end <= global.size, "an initialiser lies outside the object")?;
        }
        Ok(())
    }

    fn function(&self, function: &Function) -> Checked {
        self.span(function.span)?;
        let Some(body) = self.body else { return Ok(()) };
        require(body.parameter_count <= body.registers.len(), "a parameter has no register")?;
        require(body.graph.node_weight(body.entry).is_some(), "the entry block does not exist")?;
        body.locals.iter().try_for_each(|local| self.shape(local.shape).and(self.span(local.span)))?;
        for node in body.graph.node_indices() {
            let block = &body.graph[node];
            for (instruction, span) in &block.instructions {
                let checked = self.span(*span).and(self.instruction(instruction));
                checked.map_err(|fault| format!("line {}: {fault}: {instruction:?}", span.line))?;
            }
            let (terminator, span) = &block.terminator;
            let edges: Vec<_> = body.graph.edges(node).map(|edge| *edge.weight()).collect();
            let checked = self.span(*span).and(self.terminator(terminator, &edges, function.result));
            checked.map_err(|fault| format!("line {}: {fault}: {terminator:?}", span.line))?;
        }
        Ok(())
    }

    fn terminator(&self, terminator: &Terminator, edges: &[Edge], result: Option<Scalar>) -> Checked {
        match (terminator, edges) {
            (Terminator::Jump, [Edge::Always]) | (Terminator::Return(None) | Terminator::Unreachable, []) => {
                Ok(())
            }
            (Terminator::Branch(test), [Edge::True, Edge::False] | [Edge::False, Edge::True]) => require(
                !matches!(self.expr(test)?, Scalar::Float(_)),
                "a branch tests a floating-point number",
            ),
            (Terminator::Return(Some(value)), []) => {
                require(Some(self.expr(value)?) == result, "the result has another type")
            }
            _ => Err("the edges do not fit the terminator".into()),
        }
    }

    fn register(&self, register: Register) -> Checked<Scalar> {
        let info = self.body.and_then(|body| body.registers.get(register.index()));
        info.map(|info| info.ty).ok_or_else(|| "a register does not exist".into())
    }

    fn sets(&self, register: Register, ty: Scalar) -> Checked {
        require(self.register(register)? == ty, "the result register has another type")
    }

    fn place(&self, place: &Place) -> Checked<Scalar> {
        self.typed(&place.address, Scalar::Pointer)?;
        bits_fit(place.ty, place.bit_field).map(|()| place.ty)
    }

    fn instruction(&self, instruction: &Instruction) -> Checked {
        match instruction {
            Instruction::Assign { result, value } => self.sets(*result, self.expr(value)?),
            Instruction::Forget { result } => self.register(*result).map(drop),
            Instruction::Load { result, place, .. } => self.sets(*result, self.place(place)?),
            Instruction::Store { place, value, .. } => self.typed(value, self.place(place)?),
            Instruction::ReadModifyWrite { result, place, update, operand, .. } => {
                self.sets(*result, self.place(place)?)?;
                match (update, place.ty) {
                    (Update::Exchange, _) | (_, Scalar::Int(_)) => self.typed(operand, place.ty),
                    (_, Scalar::Pointer) => self.integer(operand),
                    (_, Scalar::Float(_)) => Err("atomic arithmetic on a floating-point number".into()),
                }
            }
            Instruction::CompareExchange { old, succeeded, place, expected, desired, .. } => {
                self.sets(*old, self.place(place)?)?;
                self.sets(*succeeded, Scalar::Int(IntType::BOOL))?;
                self.typed(expected, place.ty).and(self.typed(desired, place.ty))
            }
            Instruction::Copy { target, source, .. } => {
                self.typed(target, Scalar::Pointer).and(self.typed(source, Scalar::Pointer))
            }
            Instruction::Clear { target, .. } | Instruction::EndLifetime(target) => {
                self.typed(target, Scalar::Pointer)
            }
            Instruction::CheckIndex { index, .. } => self.integer(index),
            Instruction::StackAllocate { result, size, element, .. } => {
                element.map_or(Ok(()), |shape| self.shape(shape))?;
                self.sets(*result, Scalar::Pointer).and(self.integer(size))
            }
            Instruction::Call { result, callee, arguments, result_shape } => {
                result.map(|result| self.register(result)).transpose()?;
                result_shape.map_or(Ok(()), |shape| self.shape(shape))?;
                self.typed(callee, Scalar::Pointer)?;
                arguments.iter().try_for_each(|argument| self.expr(argument).map(drop))
            }
            Instruction::Fence(_) | Instruction::Unsupported(_) => Ok(()),
        }
    }

    fn typed(&self, expr: &Expr, ty: Scalar) -> Checked {
        let found = self.expr(expr)?;
        if found == ty { Ok(()) } else { Err(format!("an operand is {found}, not {ty}")) }
    }

    fn integer(&self, expr: &Expr) -> Checked {
        require(matches!(self.expr(expr)?, Scalar::Int(_)), "an operand is not an integer")
    }

    fn expr(&self, expr: &Expr) -> Checked<Scalar> {
        match expr {
            Expr::Register(register) => return self.register(*register),
            Expr::Int(ty, value) => require(ty.wrap(*value) == *value, "a constant is outside its type"),
            Expr::Float(ty, value) => {
                require(value.is_nan() || ty.round(*value) == *value, "a constant is not rounded")
            }
            Expr::Null => Ok(()),
            Expr::Global(id) => require(id.index() < self.program.globals.len(), "a global does not exist"),
            Expr::Function(id) => {
                require(id.index() < self.program.functions.len(), "a function does not exist")
            }
            Expr::Local(id) => require(
                self.body.is_some_and(|body| id.index() < body.locals.len()),
                "a local does not exist",
            ),
            Expr::VariadicArguments => require(self.body.is_some(), "variadic arguments outside a function"),
            Expr::Offset { base, index, .. } => self.typed(base, Scalar::Pointer).and(self.integer(index)),
            Expr::Binary { op: IntOp::Shl | IntOp::Shr, ty, left, right } => {
                self.typed(left, Scalar::Int(*ty)).and(self.integer(right))
            }
            Expr::Binary { ty, left, right, .. } => self.both(left, right, Scalar::Int(*ty)),
            Expr::FloatBinary { ty, left, right, .. } => self.both(left, right, Scalar::Float(*ty)),
            Expr::Compare { ty, left, right, .. } => self.both(left, right, *ty),
            Expr::Cast { from: Scalar::Pointer, to: Scalar::Float(_), .. }
            | Expr::Cast { from: Scalar::Float(_), to: Scalar::Pointer, .. } => {
                Err("a cast between pointer and float".into())
            }
            Expr::Cast { from, operand, .. } => self.typed(operand, *from),
        }?;
        Ok(expr.ty(|_| Scalar::Pointer))
    }

    fn both(&self, left: &Expr, right: &Expr, ty: Scalar) -> Checked {
        self.typed(left, ty).and(self.typed(right, ty))
    }
}

fn bits_fit(ty: Scalar, bit_field: Option<BitField>) -> Checked {
    let Some(BitField { first_bit, width, run_bytes }) = bit_field else { return Ok(()) };
    let fits_type = matches!(ty, Scalar::Int(int) if (1..=int.bits).contains(&width));
    require(fits_type && first_bit + u32::from(width) <= run_bytes * 8, "a bit-field does not fit")
}
