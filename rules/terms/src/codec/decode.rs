use super::tag;
use crate::answers::{Answers, Binding, Bundle, Candidates, Choice, ListDigests, Parts, Place};
use crate::tree::Inherited;
use crate::{Attributes, Events, Layout, Name, Stop, Str, Subgraph, TreeBuilder, Value};
use std::sync::Arc;

/// Far above what any program's answers need, and within the stack.
const DEEPEST: usize = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("stored values are damaged")]
pub struct Damaged;

/// Reads what one [`super::Encoder`] wrote.
pub struct Decoder<'a> {
    bytes: &'a [u8],
    words: Vec<Arc<Str>>,
    names: Vec<Name>,
    lists: Vec<Parts>,
    digests: ListDigests,
    depth: usize,
}

impl<'a> Decoder<'a> {
    pub fn new(bytes: &'a [u8]) -> Decoder<'a> {
        Decoder {
            bytes,
            words: Vec::new(),
            names: Vec::new(),
            lists: Vec::new(),
            digests: ListDigests::default(),
            depth: 0,
        }
    }

    pub fn is_done(&self) -> bool {
        self.bytes.is_empty()
    }

    fn byte(&mut self) -> Result<u8, Damaged> {
        self.bytes.split_off_first().copied().ok_or(Damaged)
    }

    pub fn number(&mut self) -> Result<u64, Damaged> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err(Damaged)
    }

    fn small(&mut self) -> Result<u32, Damaged> {
        self.number()?.try_into().map_err(|_| Damaged)
    }

    fn several<T>(&mut self, mut one: impl FnMut(&mut Self) -> Result<T, Damaged>) -> Result<Vec<T>, Damaged> {
        (0..self.number()?).map(|_| one(self)).collect()
    }

    fn string(&mut self) -> Result<&'a str, Damaged> {
        let len = self.small()? as usize;
        str::from_utf8(self.bytes.split_off(..len).ok_or(Damaged)?).map_err(|_| Damaged)
    }

    /// An entry of a table: read and added if it is new, else looked up.
    fn shared<T: Clone>(
        &mut self,
        table: fn(&mut Self) -> &mut Vec<T>,
        read: fn(&mut Self) -> Result<T, Damaged>,
    ) -> Result<T, Damaged> {
        match self.small()?.checked_sub(1) {
            Some(index) => table(self).get(index as usize).cloned().ok_or(Damaged),
            None => read(self).inspect(|entry| table(self).push(entry.clone())),
        }
    }

    fn word(&mut self) -> Result<Arc<Str>, Damaged> {
        self.shared(|this| &mut this.words, |this| Ok(Arc::new(this.string()?.into())))
    }

    fn name(&mut self) -> Result<Name, Damaged> {
        self.shared(|this| &mut this.names, |this| Ok(Name::new(this.string()?, this.string()?, this.string()?)))
    }

    pub fn value(&mut self) -> Result<Option<Value>, Damaged> {
        match self.byte()? {
            tag::UNBOUND => Ok(None),
            tag::ELEMENT => self.element().map(Some),
            tag::SUBGRAPH => {
                let triples = self.several(|this| Ok([this.atom()?, this.atom()?, this.atom()?]))?;
                Ok(Some(Value::Subgraph(Arc::new(Subgraph::new(self.atom()?, triples)))))
            }
            tag::ANSWERS => {
                let value = Bundle::value(self.answers()?);
                if let Value::Answers(bundle) = &value {
                    bundle.digest_with(&mut self.digests);
                }
                Ok(Some(value))
            }
            tag => self.atom_after(tag).map(Some),
        }
    }

    /// Gives the remaining bytes as events. The inner error is the consumer's.
    pub fn events(&mut self, events: &mut impl Events) -> Result<Result<(), Stop>, Damaged> {
        let (mut attributes, mut consumed) = (Attributes::default(), Ok(()));
        while consumed.is_ok() && !self.is_done() {
            consumed = match self.byte()? {
                tag::ORDERED => {
                    let name = self.name()?;
                    attributes.clear();
                    for _ in 0..self.number()? {
                        attributes.push(self.name()?, self.string()?);
                    }
                    events.start(&name, &attributes)
                }
                tag::TEXT => events.text(self.string()?),
                tag::CLOSE => events.end(),
                _ => return Err(Damaged),
            };
        }
        Ok(consumed)
    }

    /// A value that holds no other.
    fn atom(&mut self) -> Result<Value, Damaged> {
        let tag = self.byte()?;
        self.atom_after(tag)
    }

    fn atom_after(&mut self, tag: u8) -> Result<Value, Damaged> {
        Ok(match tag {
            tag::TEXT => Value::text(self.string()?),
            tag::IRI => Value::iri(self.string()?),
            tag::BLANK => Value::Blank(self.string()?.into()),
            tag::TYPED => Value::typed(self.string()?, Str::clone(&*self.word()?)),
            tag::TAGGED => Value::tagged(self.string()?, &self.word()?),
            tag::NAME => Value::Name(self.name()?),
            tag::IDENTITY => Value::Identity([self.number()?, self.number()?]),
            _ => return Err(Damaged),
        })
    }

    fn element(&mut self) -> Result<Value, Damaged> {
        let (mut builder, mut depth, mut targets) = (TreeBuilder::default(), 0usize, Vec::new());
        loop {
            match self.byte()? {
                tag::INHERITED => builder
                    .inherit(Inherited { language: Str::clone(&*self.word()?), base: Str::clone(&*self.word()?) }),
                tag @ (tag::ORDERED | tag::UNORDERED | tag::HTML) => {
                    let layout = [Layout::Ordered, Layout::Unordered, Layout::Html][usize::from(tag - tag::ORDERED)];
                    builder.open(&self.name()?, layout);
                    for _ in 0..self.number()? {
                        builder.attribute_value(&self.name()?, &self.atom()?);
                    }
                    depth += 1;
                }
                _ if depth == 0 => return Err(Damaged),
                tag::CLOSE if depth == 1 => break,
                tag::CLOSE => {
                    builder.close();
                    depth -= 1;
                }
                tag::TEXT => builder.leaf(self.string()?),
                tag::SPACE => builder.space(self.string()?),
                tag::REFERENCE => {
                    let target = self.small()?;
                    builder.reference(target);
                    targets.push(target);
                }
                tag => builder.value(&self.atom_after(tag)?),
            }
        }
        let tree = builder.finish();
        let is_element = |&target: &u32| target < tree.node_count() && tree.node(target).name().is_some();
        if targets.iter().all(is_element) { Ok(tree.root().value()) } else { Err(Damaged) }
    }

    fn answers(&mut self) -> Result<Answers, Damaged> {
        self.depth += 1;
        let answers = match self.byte()? {
            _ if self.depth > DEEPEST => return Err(Damaged),
            tag::UNIT => Answers::Unit,
            tag::BIND => Answers::bind(self.small()?, self.value()?.ok_or(Damaged)?),
            tag::PLACED_BIND => {
                let (var, value) = (self.small()?, self.value()?.ok_or(Damaged)?);
                let document = Some(self.word()?).filter(|address| !address.is_empty());
                Answers::Bind(Binding { var, value, place: Place { document, offset: self.number()? } })
            }
            tag::PRODUCT => Answers::Product(self.parts()?),
            tag::UNION => Answers::Union(self.parts()?),
            tag::CHOICE => {
                let (taken, needed) = (self.several(Self::small)?, self.several(Self::small)?);
                let candidates = |this: &mut Self| {
                    Ok(Candidates { children: this.several(Self::small)?.into(), answers: this.parts()? })
                };
                Answers::Choice(Arc::new(Choice { patterns: self.several(candidates)?, taken, needed }))
            }
            _ => return Err(Damaged),
        };
        self.depth -= 1;
        Ok(answers)
    }

    fn parts(&mut self) -> Result<Parts, Damaged> {
        let whole = self.shared(|this| &mut this.lists, |this| Ok(Parts::new(this.several(Self::answers)?.into())))?;
        let (start, len) = (self.small()? as usize, self.small()? as usize);
        if start + len > whole.list().len() { Err(Damaged) } else { Ok(whole.with_range(start..start + len)) }
    }
}
