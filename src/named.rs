//! Enums that users spell out.

/// Gives an enum of options the names that the command uses.
macro_rules! named {
    ($type:ty, $what:literal, $($variant:ident = $name:literal),+) => {
        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $(Self::$variant => $name),+ })
            }
        }

        impl std::str::FromStr for $type {
            type Err = $crate::error::Error;

            fn from_str(text: &str) -> $crate::error::Result<Self> {
                match text {
                    $($name => Ok(Self::$variant),)+
                    _ => Err($crate::error::fault!(
                        Usage,
                        format!("unknown {} {text:?}", $what),
                        format!("use one of {}", [$($name),+].join(", "))
                    )),
                }
            }
        }
    };
}
pub(crate) use named;

/// Stores such an enum by its name, without adding `serde`'s traits to its public API.
pub(crate) mod as_text {
    use std::fmt::Display;
    use std::str::FromStr;

    use serde::{Deserialize, Deserializer, Serializer, de};

    pub fn serialize<S: Serializer>(value: &impl Display, out: S) -> Result<S::Ok, S::Error> {
        out.collect_str(value)
    }

    pub fn deserialize<'a, D: Deserializer<'a>, T>(source: D) -> Result<T, D::Error>
    where
        T: FromStr<Err: Display>,
    {
        String::deserialize(source)?
            .parse()
            .map_err(de::Error::custom)
    }
}
