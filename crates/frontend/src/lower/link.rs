//! Lowers the units, pulls in the models that they need, and assembles the program.

use apoet_ir::AssumptionKind;
use std::rc::Rc;

use apoet_ir::{FunctionId, Global, Origin, Program};
use lang_c::ast::ExternalDeclaration;

use super::code::Code;
use super::function::Frame;
use super::linkage::Linkage;
use super::scope::Binding;
use super::symbols::{FunctionRef, ObjectSymbol, Strength, Symbols, Used};
use super::{Lowerer, Purpose, UnitState};
use crate::Request;
use crate::dialect::Dialect;
use crate::error::{Fault, Result, check_stop, fail};
use crate::source::Files;
use crate::syntax::{Outline, Parsed};
use crate::target::Processor;
use crate::types::{Kind, Length, Signature, Types};

/// The program, but for its files.
pub fn link<'s>(
    request: &'s Request,
    processor: Processor,
    files: &'s Files,
    units: Vec<(Outline<'s>, Dialect)>,
    mut models: Vec<Outline<'s>>,
) -> Result<Program> {
    let mut lowerer = Lowerer::new(request, processor, files, &units, &models);
    let first_model = units.len();
    for (index, (mut outline, dialect)) in units.into_iter().enumerate() {
        lowerer.enter_unit(index);
        if let Some(span) = outline.pragmas.thread_private.filter(|_| dialect.openmp) {
            return fail(span, "OpenMP's `threadprivate` is not supported");
        }
        if let Some(span) = outline.pragmas.openmp {
            lowerer.caveat(
                AssumptionKind::Openmp,
                "the code under an OpenMP directive is not analysed",
                span,
            );
        }
        let items = outline.reach_from_user(files, &request.entry);
        lowerer.items(&outline, items)?;
    }
    let (entry, signature) = lowerer.find_entry(request, first_model)?;
    lowerer.enter_unit(first_model + models.len());
    let start = lowerer.generate_start(entry, &signature);

    while let Some(used) = lowerer.symbols.unresolved.pop() {
        if let Some(name) = lowerer.wanted_model(used) {
            for (index, model) in models.iter_mut().enumerate() {
                let items = if model.defines(name) { model.reach_from_name(name) } else { continue };
                lowerer.enter_unit(first_model + index);
                lowerer.items(model, items)?;
            }
        }
        check_stop(request.should_stop)?;
        match used {
            Used::Function(function) => lowerer.complete_function(function)?,
            Used::Object(object) => _ = lowerer.symbols.use_object(lowerer.symbols.real_object(object)),
        }
    }
    lowerer.refuse_unwinding()?;
    lowerer.resolve_addresses();
    let entry = lowerer.symbols.use_function(entry);
    lowerer.assemble(entry, start)
}

impl<'s> Lowerer<'s> {
    fn new(
        request: &'s Request,
        processor: Processor,
        files: &'s Files,
        units: &[(Outline<'s>, Dialect)],
        models: &[Outline<'s>],
    ) -> Self {
        let user_definitions = units.iter().flat_map(|(outline, _)| outline.definitions());
        let user_definitions =
            user_definitions.filter(|(_, span, _)| files.kind(span.file).origin() == Origin::User);
        let model_definitions =
            models.iter().flat_map(Outline::definitions).filter(|&(.., is_static)| !is_static);
        let mut states: Vec<_> = units
            .iter()
            .map(|(outline, dialect)| UnitState {
                dialect: *dialect,
                linkage: Linkage::new(outline),
                ..UnitState::default()
            })
            .collect();
        // The last one is for generated code.
        states.extend((0..=models.len()).map(|_| UnitState { is_model: true, ..UnitState::default() }));
        Self {
            files,
            models: request.models,
            should_stop: request.should_stop,
            types: Types::new(processor),
            symbols: Symbols::default(),
            caveats: Vec::new(),
            user_definitions: user_definitions.map(|(name, ..)| name).collect(),
            model_definitions: model_definitions.map(|(name, ..)| name).collect(),
            unit: std::mem::take(&mut states[0]),
            units: states,
            unit_index: 0,
            map: Rc::default(),
            frame: Frame::default(),
            code: Code::default(),
            purpose: Purpose::Execution,
            depth: 0,
            unwound_cleanup: None,
            expressions: 0,
        }
    }

    fn enter_unit(&mut self, index: usize) {
        std::mem::swap(&mut self.unit, &mut self.units[self.unit_index]);
        std::mem::swap(&mut self.unit, &mut self.units[index]);
        self.unit_index = index;
    }

    fn items(&mut self, outline: &Outline<'s>, items: Vec<usize>) -> Result<()> {
        for item in items {
            check_stop(self.should_stop)?;
            if outline.is_assembly(item) {
                self.caveat(
                    AssumptionKind::InlineAssembly,
                    "assembly at file scope is ignored",
                    outline.span(item),
                );
                continue;
            }
            let Parsed { declarations, map } = outline.parse(item)?;
            self.map = map;
            for declaration in declarations {
                match declaration.node {
                    ExternalDeclaration::Declaration(declaration) => self.declaration(&declaration)?,
                    ExternalDeclaration::StaticAssert(assertion) => self.static_assertion(&assertion)?,
                    ExternalDeclaration::FunctionDefinition(definition) => {
                        self.definition(definition.node)?
                    }
                }
            }
        }
        self.define_aliases()
    }

    fn find_entry(&mut self, request: &Request, units: usize) -> Result<(FunctionRef, Rc<Signature>)> {
        let mut candidates = Vec::new();
        for unit in 0..units {
            self.enter_unit(unit);
            if let Some(Binding::Function(function, ty)) = self.unit.scopes.lookup_in_file(&request.entry) {
                let symbol = &self.symbols.functions[function.index()];
                if let Some(signature) =
                    ty.signature().filter(|_| symbol.function.body.is_some() || symbol.deferred.is_some())
                {
                    let preference = (!symbol.function.external_linkage, signature.parameters.is_none());
                    candidates.push((preference, *function, signature.clone()));
                }
            }
        }
        let best = candidates.into_iter().min_by_key(|&(preference, ..)| preference);
        best.map(|(_, function, signature)| (function, signature)).ok_or_else(|| {
            let place = match &request.units[..] {
                [unit] => format!("`{}`", unit.path.display()),
                _ => "the given files".into(),
            };
            let entry = &request.entry;
            Fault::Unplaced(format!(
                "no function `{entry}` is defined in {place}: name the entry with --entry"
            ))
        })
    }

    fn refuse_unwinding(&self) -> Result<()> {
        let used =
            self.symbols.used_functions.iter().map(|it| &self.symbols.functions[it.index()].function.name);
        let mut ending = used.filter(|name| self.models.unwinders.contains(&name.as_str()));
        match (self.unwound_cleanup, ending.next()) {
            (Some(span), Some(name)) => fail(
                span,
                format!("with `-fexceptions`, `{name}` runs this cleanup, which apoet does not model"),
            ),
            _ => Ok(()),
        }
    }

    /// The name of a symbol that a model is to define.
    fn wanted_model(&self, used: Used) -> Option<&'s str> {
        let (name, strength) = match used {
            Used::Function(function) => {
                let symbol = &self.symbols.functions[function.index()];
                (&symbol.function.name, symbol.strength)
            }
            Used::Object(object) => {
                let symbol = &self.symbols.objects[object.index()];
                (&symbol.name, symbol.strength)
            }
        };
        self.model_definitions.get(name.as_str()).copied().filter(|_| strength < Strength::Model)
    }

    fn complete_function(&mut self, function: FunctionRef) -> Result<()> {
        if let Some(deferred) = self.symbols.function(function).deferred.take() {
            self.enter_unit(deferred.unit);
            self.map = deferred.map;
            self.function_body(function, &deferred.definition, deferred.result)?;
        } else if self.symbols.function(function).alias.is_some() {
            self.symbols.use_function(self.symbols.real_function(function));
        } else if self.symbols.function(function).function.name == super::start::DESTRUCTORS {
            self.generate_destructors(function);
        }
        Ok(())
    }

    fn assemble(mut self, entry: FunctionId, start: FunctionId) -> Result<Program> {
        let Symbols { functions, objects, .. } = self.symbols;
        let mut functions: Vec<_> = functions.into_iter().filter_map(|f| Some((f.id?, f.function))).collect();
        functions.sort_by_key(|&(id, _)| id);
        let mut objects: Vec<_> = objects.into_iter().filter(|object| object.id.is_some()).collect();
        objects.sort_by_key(|object| object.id);
        let globals =
            objects.into_iter().map(|object| global(object, &mut self.types)).collect::<Result<_>>()?;
        Ok(Program {
            data_model: self.types.model,
            long_double_size: self.types.processor.long_double_size(),
            files: Vec::new(),
            shapes: self.types.into_shapes(),
            globals,
            functions: functions.into_iter().map(|(_, function)| function).collect(),
            entry,
            start,
            caveats: self.caveats,
        })
    }
}

fn global(object: ObjectSymbol, types: &mut Types) -> Result<Global> {
    let ObjectSymbol { name, mut ty, span, origin, external_linkage, thread_local, initializer, .. } = object;
    if initializer.is_some() {
        // A tentative `int a[];` has one element.
        if let Kind::Array(_, length @ Length::Unknown) = &mut ty.kind {
            *length = Length::Fixed(1);
        }
        if types.size(&ty).is_none() {
            return fail(span, format!("the size of `{name}` is not known"));
        }
    }
    let qualifiers = ty.innermost().qualifiers;
    Ok(Global {
        name,
        shape: types.shape(&ty),
        size: types.size(&ty).unwrap_or(0).max(object.initialized_bytes),
        span,
        external_linkage,
        thread_local,
        read_only: qualifiers.constant && !qualifiers.volatile,
        origin,
        initializer,
    })
}
