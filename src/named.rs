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
