//! Assembles a shader variant from WGSL files and constants.

use std::fmt::Write;

use crate::precision::Precision;

/// Invocations in a workgroup, in every shader.
pub(crate) const WORKGROUP: usize = 64;

/// A shader with its sizes fixed. Equal variants share a pipeline.
///
/// The sizes are `const` lines, because an `override` cannot size a function's array.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Variant {
    precision: Precision,
    files: Vec<&'static str>,
    sizes: Vec<(&'static str, usize, bool)>,
    flags: Vec<(&'static str, bool)>,
}

impl Variant {
    pub fn new(precision: Precision, files: &[&'static str]) -> Self {
        Self {
            precision,
            files: files.to_vec(),
            sizes: vec![("WORKGROUP", WORKGROUP, false)],
            flags: Vec::new(),
        }
    }

    pub fn size(self, name: &'static str, value: usize) -> Self {
        self.bound(name, value, false)
    }

    /// A size whose loops, written `for (var i = 0u; i < NAME; i++)`, are unrolled if asked.
    /// Drivers differ in what they unroll, and arrays stay in registers only if they do.
    pub fn bound(mut self, name: &'static str, value: usize, unroll: bool) -> Self {
        self.sizes.push((name, value, unroll));
        self
    }

    pub fn flag(mut self, name: &'static str, value: bool) -> Self {
        self.flags.push((name, value));
        self
    }

    pub fn source(&self) -> String {
        let mut text = String::from(match self.precision {
            Precision::F32 => include_str!("../../shaders/common/f32.wgsl"),
            Precision::F64 => include_str!("../../shaders/common/f64.wgsl"),
        });
        for (name, value, _) in &self.sizes {
            let _ = writeln!(text, "const {name} = {value}u;");
        }
        for (name, value) in &self.flags {
            let _ = writeln!(text, "const {name} = {value};");
        }
        text.push_str(include_str!("../../shaders/common/control.wgsl"));
        self.files
            .iter()
            .for_each(|file| self.unroll(file, &mut text));
        text
    }

    fn unroll(&self, mut code: &str, out: &mut String) {
        while let Some(start) = code.find("for (var ") {
            out.push_str(&code[..start]);
            code = &code[start..];
            let Some((index, trips, body, rest)) = self.unrolled_loop(code) else {
                out.push_str("for ");
                code = &code["for ".len()..];
                continue;
            };
            let mut inner = String::new();
            self.unroll(body, &mut inner);
            for trip in 0..trips {
                let _ = write!(out, "{{ const {index} = {trip}u; {inner}}}");
            }
            code = rest;
        }
        out.push_str(code);
    }

    /// The index, trips, body and following code of a loop that is to be unrolled.
    fn unrolled_loop<'a>(&self, code: &'a str) -> Option<(&'a str, usize, &'a str, &'a str)> {
        let (header, code) = code.split_once('{')?;
        let (index, header) = header.strip_prefix("for (var ")?.split_once(" = 0u; ")?;
        let bound = header
            .strip_prefix(&format!("{index} < "))?
            .strip_suffix(&format!("; {index}++) "))?;
        let &(_, trips, _) = self
            .sizes
            .iter()
            .find(|&&(name, _, unroll)| unroll && name == bound)?;
        let mut open = 1;
        let end = code.find(|letter| {
            open += i32::from(letter == '{') - i32::from(letter == '}');
            open == 0
        })?;
        Some((index, trips, &code[..end], &code[end + 1..]))
    }
}

/// Declares the host twin of a shader's `Job` struct, whose fields are all `u32`.
macro_rules! job_struct {
    ($name:ident { $($field:ident),+ $(,)? }) => {
        #[repr(C)]
        #[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
        pub(super) struct $name { $(pub $field: u32),+ }

        #[cfg(test)]
        impl $name {
            pub const LAYOUT: &[(&str, usize)] = &[$((stringify!($field), std::mem::offset_of!($name, $field))),+];
        }
    };
}
pub(crate) use job_struct;

/// Validates a variant, compares its `Job` with the host's, and translates it for each backend.
#[cfg(test)]
pub(crate) fn check(variant: &Variant, layout: &[(&str, usize)]) {
    use naga::back::{hlsl, msl, spv};
    use naga::valid::{ValidationFlags, Validator};

    let source = variant.source();
    let module = naga::front::wgsl::parse_str(&source)
        .unwrap_or_else(|error| panic!("{}", error.emit_to_string(&source)));
    let fields = |name: &str| -> Vec<(&str, usize)> {
        let found = module
            .types
            .iter()
            .find(|(_, found)| found.name.as_deref() == Some(name))
            .unwrap()
            .1;
        let naga::TypeInner::Struct { members, .. } = &found.inner else {
            panic!("{name} is no struct")
        };
        members
            .iter()
            .map(|member| (member.name.as_deref().unwrap(), member.offset as usize))
            .collect()
    };
    assert_eq!(fields("Job"), layout);
    assert_eq!(fields("Control"), super::recorder::CONTROL_LAYOUT);

    let validate =
        |capabilities| Validator::new(ValidationFlags::all(), capabilities).validate(&module);
    let info = validate(spv::supported_capabilities()).unwrap();
    assert!(
        !spv::write_vec(&module, &info, &Default::default(), None)
            .unwrap()
            .is_empty()
    );

    let mut text = String::new();
    let info = validate(hlsl::supported_capabilities()).unwrap();
    hlsl::Writer::new(&mut text, &Default::default(), &Default::default())
        .write(&module, &info, None)
        .unwrap();
    assert!(text.contains("numthreads"));

    match (variant.precision, validate(msl::supported_capabilities())) {
        (Precision::F64, refused) => assert!(refused.is_err(), "Metal has no f64"),
        (_, info) => {
            let (text, _) = msl::write_string(
                &module,
                &info.unwrap(),
                &Default::default(),
                &Default::default(),
            )
            .unwrap();
            assert!(text.contains("kernel void"));
        }
    }
}
