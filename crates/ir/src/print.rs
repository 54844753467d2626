//! A program as text, for people who work on apoet.

use std::fmt::{self, Display, Formatter};

use petgraph::visit::EdgeRef;

use crate::{
    BitField, Body, Comparison, Edge, Expr, FloatOp, FloatType, Function, Global, Initializer, Instruction,
    IntOp, MemoryOrder, Place, Program, Register, Scalar, Span, Terminator,
};

impl Display for Scalar {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Self::Int(int) => write!(f, "{}{}", if int.signed { 'i' } else { 'u' }, int.bits),
            Self::Float(FloatType::Single) => f.write_str("f32"),
            Self::Float(FloatType::Double) => f.write_str("f64"),
            Self::Float(FloatType::Extended) => f.write_str("f80"),
            Self::Pointer => f.write_str("ptr"),
        }
    }
}

impl Display for Program {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let printer = Printer { program: self, body: None };
        self.globals.iter().try_for_each(|global| writeln!(f, "{}", printer.global(global)))?;
        self.functions.iter().try_for_each(|function| write!(f, "\n{}", self.function_text(function)))?;
        self.caveats.iter().try_for_each(|caveat| writeln!(f, "caveat {}: {}", caveat.kind, caveat.message))
    }
}

impl Program {
    /// One function, with the line, column and length of each instruction after a `;`.
    pub fn function_text(&self, function: &Function) -> String {
        let printer = Printer { program: self, body: function.body.as_ref() };
        let result = function.result.map_or(String::new(), |result| format!(" -> {result}"));
        let Some(body) = &function.body else { return format!("declare {}{result}\n", function.name) };
        let parameter =
            |index| format!("{}: {}", printer.register(Register::new(index)), body.registers[index].ty);
        let parameters: Vec<_> =
            (0..body.parameter_count).map(parameter).chain(function.variadic.then(|| "...".into())).collect();
        let mut text = format!("function {}({}){result}\n", function.name, parameters.join(", "));
        let line = |code: String, span: &Span| {
            format!("    {code} ; {}:{}+{}\n", span.line, span.column, span.length)
        };
        for node in body.graph.node_indices() {
            let block = &body.graph[node];
            text += &format!("  b{}:{}\n", node.index(), if node == body.entry { " entry" } else { "" });
            text.extend(
                block
                    .instructions
                    .iter()
                    .map(|(instruction, span)| line(printer.instruction(instruction), span)),
            );
            let target = |kind| {
                let edge = body.graph.edges(node).find(|edge| *edge.weight() == kind);
                edge.map_or("?".into(), |edge| format!("b{}", edge.target().index()))
            };
            let terminator = match &block.terminator.0 {
                Terminator::Jump => format!("jump {}", target(Edge::Always)),
                Terminator::Branch(test) => {
                    format!(
                        "if {} then {} else {}",
                        printer.expr(test),
                        target(Edge::True),
                        target(Edge::False)
                    )
                }
                Terminator::Return(None) => "return".into(),
                Terminator::Return(Some(value)) => format!("return {}", printer.expr(value)),
                Terminator::Unreachable => "unreachable".into(),
            };
            text += &line(terminator, &block.terminator.1);
        }
        text
    }
}

struct Printer<'a> {
    program: &'a Program,
    body: Option<&'a Body>,
}

impl Printer<'_> {
    fn global(&self, global: &Global) -> String {
        let flags = [(global.thread_local, "thread-local "), (global.read_only, "read-only ")];
        let flags: String = flags.into_iter().filter_map(|(is_set, flag)| is_set.then_some(flag)).collect();
        let head = format!("{flags}global {}: {} bytes", global.name, global.size);
        let Some(initializers) = &global.initializer else { return format!("extern {head}") };
        let initializers = initializers.iter().map(|initializer| match initializer {
            Initializer::Scalar { offset, ty, bit_field, value } => {
                format!("{offset}{}: {ty} {}", bits(*bit_field), self.expr(value))
            }
            Initializer::Bytes { offset, bytes } => format!("{offset}: \"{}\"", bytes.escape_ascii()),
        });
        format!("{head} = {{{}}}", initializers.collect::<Vec<_>>().join(", "))
    }

    fn register(&self, register: Register) -> String {
        let name = self.body.and_then(|body| body.registers.get(register.index())?.name.as_deref());
        format!("{}%{}", name.unwrap_or(""), register.0)
    }

    fn expr(&self, expr: &Expr) -> String {
        let infix = |left, operator: &str, ty: Scalar, right| {
            format!("({} {operator}{ty} {})", self.expr(left), self.expr(right))
        };
        match expr {
            Expr::Int(ty, value) if ty.signed => value.to_string(),
            Expr::Int(_, value) => (*value as u128).to_string(),
            Expr::Float(_, value) => format!("{value:?}"),
            Expr::Null => "null".into(),
            Expr::Register(register) => self.register(*register),
            Expr::Global(id) => {
                format!("@{}", self.program.globals.get(id.index()).map_or("?", |global| &global.name))
            }
            Expr::Function(id) => {
                self.program.functions.get(id.index()).map_or("?", |function| &function.name).into()
            }
            Expr::Local(id) => {
                let name = self.body.and_then(|body| body.locals.get(id.index())?.name.as_deref());
                format!("{}${}", name.unwrap_or(""), id.0)
            }
            Expr::VariadicArguments => "...".into(),
            Expr::Offset { base, index, scale: 1 } => format!("({} + {})", self.expr(base), self.expr(index)),
            Expr::Offset { base, index, scale } => {
                format!("({} + {} * {scale})", self.expr(base), self.expr(index))
            }
            Expr::Binary { op, ty, left, right } => infix(left, int_symbol(*op), Scalar::Int(*ty), right),
            Expr::FloatBinary { op, ty, left, right } => {
                infix(left, float_symbol(*op), Scalar::Float(*ty), right)
            }
            Expr::Compare { relation, ty, left, right } => {
                infix(left, relation_symbol(*relation), *ty, right)
            }
            Expr::Cast { to, operand, .. } => format!("{to}({})", self.expr(operand)),
        }
    }

    fn place(&self, place: &Place) -> String {
        format!("{} [{}]{}", place.ty, self.expr(&place.address), bits(place.bit_field))
    }

    fn instruction(&self, instruction: &Instruction) -> String {
        let ordered =
            |order: &Option<MemoryOrder>| order.map_or(String::new(), |order| format!(" {order:?}"));
        let operation = match instruction {
            Instruction::Assign { value, .. } => self.expr(value),
            Instruction::Forget { .. } => "arbitrary".into(),
            Instruction::Load { place, order, .. } => format!("load {}{}", self.place(place), ordered(order)),
            Instruction::Store { place, value, order } => {
                format!("store {}, {}{}", self.place(place), self.expr(value), ordered(order))
            }
            Instruction::ReadModifyWrite { place, update, operand, order, .. } => {
                format!("{update:?} {}, {} {order:?}", self.place(place), self.expr(operand))
            }
            Instruction::CompareExchange { place, expected, desired, weak, success, failure, .. } => {
                let (place, expected, desired) = (self.place(place), self.expr(expected), self.expr(desired));
                format!(
                    "{}cas {place}, {expected}, {desired} {success:?} {failure:?}",
                    if *weak { "weak " } else { "" }
                )
            }
            Instruction::Fence(order) => format!("fence {order:?}"),
            Instruction::Copy { target, source, size } => {
                format!("copy {size} bytes to {} from {}", self.expr(target), self.expr(source))
            }
            Instruction::Clear { target, size, zero } => {
                format!("{} {size} bytes at {}", if *zero { "zero" } else { "forget" }, self.expr(target))
            }
            Instruction::CheckIndex { index, last } => format!("check {} in 0..={last}", self.expr(index)),
            Instruction::EndLifetime(object) => format!("end {}", self.expr(object)),
            Instruction::StackAllocate { size, .. } => format!("stack {}", self.expr(size)),
            Instruction::Call { callee, arguments, result_shape, .. } => {
                let arguments: Vec<_> = arguments.iter().map(|argument| self.expr(argument)).collect();
                let shape =
                    result_shape.and_then(|shape| self.program.shapes.get(shape.index())?.name.as_ref());
                let shape = shape.map_or(String::new(), |name| format!(" of {name}"));
                format!("call {}({}){shape}", self.expr(callee), arguments.join(", "))
            }
            Instruction::Unsupported(construct) => format!("unsupported: {construct}"),
        };
        let results: Vec<_> = instruction.results().into_iter().map(|result| self.register(result)).collect();
        if results.is_empty() { operation } else { format!("{} = {operation}", results.join(", ")) }
    }
}

fn bits(bit_field: Option<BitField>) -> String {
    bit_field.map_or(String::new(), |bits| {
        format!("<{}+{} of {}>", bits.first_bit, bits.width, bits.run_bytes * 8)
    })
}

fn int_symbol(op: IntOp) -> &'static str {
    match op {
        IntOp::Add => "+",
        IntOp::Sub => "-",
        IntOp::Mul => "*",
        IntOp::Div => "/",
        IntOp::Rem => "%",
        IntOp::And => "&",
        IntOp::Or => "|",
        IntOp::Xor => "^",
        IntOp::Shl => "<<",
        IntOp::Shr => ">>",
    }
}

fn float_symbol(op: FloatOp) -> &'static str {
    match op {
        FloatOp::Add => "+",
        FloatOp::Sub => "-",
        FloatOp::Mul => "*",
        FloatOp::Div => "/",
    }
}

fn relation_symbol(relation: Comparison) -> &'static str {
    match relation {
        Comparison::Eq => "==",
        Comparison::Ne => "!=",
        Comparison::Lt => "<",
        Comparison::Le => "<=",
        Comparison::Gt => ">",
        Comparison::Ge => ">=",
    }
}
