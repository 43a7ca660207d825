//! From optional flags to builder methods.

/// Calls each listed builder method whose option was given.
macro_rules! with_given {
    ($builder:expr, $options:expr, $($name:ident $(.$view:ident())?),+) => {{
        let mut builder = $builder;
        $(if let Some(value) = $options.$name$(.$view())? {
            builder = builder.$name(value);
        })+
        builder
    }};
}
pub(crate) use with_given;
