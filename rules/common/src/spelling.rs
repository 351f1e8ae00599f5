//! A fixed spelling of simple values, for text that is stored or hashed. It must never change.

/// A value with a fixed spelling: `"text"`, `None`, `Some(x)`, `[a, b]` or `(a, b)`.
pub trait Spell {
    fn spell(&self) -> String;
}

/// Text that stands for itself.
pub struct Verbatim(pub String);

impl Spell for Verbatim {
    fn spell(&self) -> String {
        self.0.clone()
    }
}

impl Spell for str {
    fn spell(&self) -> String {
        let escape = |character| match character {
            '"' | '\\' => format!("\\{character}"),
            '\n' => "\\n".into(),
            '\r' => "\\r".into(),
            '\t' => "\\t".into(),
            _ => character.to_string(),
        };
        format!("\"{}\"", self.chars().map(escape).collect::<String>())
    }
}

impl Spell for String {
    fn spell(&self) -> String {
        self.as_str().spell()
    }
}

impl<T: Spell + ?Sized> Spell for &T {
    fn spell(&self) -> String {
        T::spell(self)
    }
}

impl<T: Spell> Spell for Option<T> {
    fn spell(&self) -> String {
        self.as_ref().map_or("None".into(), |value| format!("Some({})", value.spell()))
    }
}

impl<T: Spell> Spell for Vec<T> {
    fn spell(&self) -> String {
        format!("[{}]", Vec::from_iter(self.iter().map(T::spell)).join(", "))
    }
}

impl<A: Spell, B: Spell> Spell for (A, B) {
    fn spell(&self) -> String {
        tuple(&[&self.0, &self.1]).0
    }
}

pub fn tuple(parts: &[&dyn Spell]) -> Verbatim {
    Verbatim(format!("({})", Vec::from_iter(parts.iter().map(|part| part.spell())).join(", ")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_spelled_as_states_of_version_1_have_them() {
        let spelled = tuple(&[&None::<String>, &Some("a\"ü"), &vec![("p", "q")], &tuple(&[])]).0;
        assert_eq!(spelled, r#"(None, Some("a\"ü"), [("p", "q")], ())"#);
    }
}
