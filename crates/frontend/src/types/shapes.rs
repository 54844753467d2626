//! Describes types to the IR, which names bytes with them.

use std::rc::Rc;

use apoet_ir::{Member, Scalar, Shape, ShapeId, ShapeKind};
use rustc_hash::FxHashMap;

use super::{Field, Kind, RecordId, Type, Types};

#[derive(Default)]
pub struct Shapes {
    all: Vec<Shape>,
    known: FxHashMap<(Key, u64, Option<Rc<str>>), ShapeId>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Scalar(Scalar),
    Array(ShapeId),
    Record(RecordId),
    Opaque,
}

impl Types {
    pub fn shape(&mut self, ty: &Type) -> ShapeId {
        let (layout, size) = (self.layout(ty).cloned(), self.size(ty).unwrap_or(0));
        let mut name = ty.name.clone();
        let key = match &ty.kind {
            Kind::Array(element, _) | Kind::Vector(element, _) => Key::Array(self.shape(element)),
            Kind::Complex(real) => Key::Array(self.shape(&(*real).into())),
            Kind::Record(id) => {
                name = name.or_else(|| self.record(*id).name.clone());
                if layout.is_some() { Key::Record(*id) } else { Key::Opaque }
            }
            _ => ty.scalar().map_or(Key::Opaque, Key::Scalar),
        };
        if let Some(&known) = self.shapes.known.get(&(key, size, name.clone())) {
            return known;
        }
        let kind = match key {
            Key::Scalar(scalar) => ShapeKind::Scalar(scalar),
            Key::Array(element) => ShapeKind::Array { element },
            Key::Record(_) => {
                let fields = layout.iter().flat_map(|layout| &layout.fields);
                ShapeKind::Record { members: fields.map(|field| self.member(field)).collect() }
            }
            Key::Opaque => ShapeKind::Opaque,
        };
        let id = ShapeId::new(self.shapes.all.len());
        self.shapes.all.push(Shape { name: name.as_deref().map(str::to_owned), size, kind });
        self.shapes.known.insert((key, size, name), id);
        id
    }

    fn member(&mut self, field: &Field) -> Member {
        Member {
            name: field.name.as_deref().unwrap_or("").to_owned(),
            offset: field.offset,
            size: field
                .bit_field
                .map_or_else(|| self.size(&field.ty).unwrap_or(0), |bits| bits.run_bytes.into()),
            shape: self.shape(&field.ty),
        }
    }

    pub fn into_shapes(self) -> Vec<Shape> {
        self.shapes.all
    }
}
