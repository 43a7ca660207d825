//! Assembles a shader variant from WGSL files and constants.

use super::control::WORKGROUP;
use super::tokens::{join, tokenize};
use super::unroll::{Unrolled, Unroller};
use crate::precision::Precision;

/// A shader with its sizes fixed. Equal variants share a pipeline.
///
/// The sizes are `const` lines, because an `override` cannot size a function's array.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Variant {
    precision: Precision,
    files: Vec<&'static str>,
    sizes: Vec<(&'static str, usize)>,
    /// The sizes whose loops are unrolled.
    unrolled: Vec<(&'static str, usize)>,
    flags: Vec<(&'static str, bool)>,
    has_whole_groups: bool,
}

impl Variant {
    /// The text of these files, after that of `shaders/common`.
    pub fn new(precision: Precision, files: &[&'static str]) -> Self {
        Self {
            precision,
            files: files.to_vec(),
            sizes: vec![("WORKGROUP", WORKGROUP)],
            unrolled: Vec::new(),
            flags: Vec::new(),
            has_whole_groups: false,
        }
    }

    /// Defines a constant of type `u32`.
    pub fn size(mut self, name: &'static str, value: usize) -> Self {
        self.sizes.push((name, value));
        self
    }

    /// Defines a size whose loops are unrolled if asked. They must just count up to it.
    pub fn bound(mut self, name: &'static str, value: usize, unroll: bool) -> Self {
        if unroll {
            self.unrolled.push((name, value));
        }
        self.size(name, value)
    }

    /// Defines a constant of type `bool`.
    pub fn flag(mut self, name: &'static str, value: bool) -> Self {
        self.flags.push((name, value));
        self
    }

    /// Lets every invocation of a dispatch run, as a barrier demands. The dispatch must fill its
    /// workgroups, and they must fit one line.
    pub fn with_whole_groups(self) -> Self {
        Self {
            has_whole_groups: true,
            ..self
        }
    }

    /// The whole shader, as WGSL.
    pub fn source(&self) -> String {
        let mut text = String::from(match self.precision {
            Precision::F32 => include_str!("../../shaders/common/f32.wgsl"),
            Precision::F64 => include_str!("../../shaders/common/f64.wgsl"),
        });
        for (name, value) in &self.sizes {
            text += &format!("const {name} = {value}u;\n");
        }
        for (name, value) in &self.flags {
            text += &format!("const {name} = {value};\n");
        }
        text += &format!("const WHOLE_GROUPS = {};\n", self.has_whole_groups);
        text += include_str!("../../shaders/common/control.wgsl");

        let unroller = Unroller::new(self.unrolled.clone());
        let mut code = Unrolled::default();
        for file in &self.files {
            unroller.append(&tokenize(file), &mut code);
        }
        // Such a shader is right but slow, which only a failing test would bring to light.
        if cfg!(any(test, debug_assertions)) {
            let refusals = code.refusals;
            assert!(refusals.is_empty(), "cannot unroll {refusals:?}");
        }
        text + &join(&code.tokens)
    }
}

/// Declares the host twin of a shader's `Job` struct, whose fields are all `u32`.
macro_rules! job_struct {
    ($(#[$note:meta])* $name:ident { $($(#[$field_note:meta])* $field:ident),+ $(,)? }) => {
        $(#[$note])*
        #[repr(C)]
        #[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
        pub(super) struct $name { $($(#[$field_note])* pub $field: u32),+ }

        #[cfg(test)]
        impl $name {
            pub const LAYOUT: &[(&str, usize)] =
                &[$((stringify!($field), std::mem::offset_of!($name, $field))),+];
        }
    };
}
pub(crate) use job_struct;

/// Validates a variant, compares its `Job` with the host's, and translates it for each backend.
#[cfg(test)]
pub(crate) fn check(variant: &Variant, layout: &[(&str, usize)]) {
    let source = variant.source();
    let module = naga::front::wgsl::parse_str(&source)
        .unwrap_or_else(|error| panic!("{}", error.emit_to_string(&source)));
    assert_eq!(tests::fields(&module, "Job"), layout);
    assert_eq!(tests::fields(&module, "Control"), super::control::LAYOUT);
    tests::translate(&module, variant.precision);
}

#[cfg(test)]
mod tests {
    use naga::back::{hlsl, msl, spv};
    use naga::valid::{ValidationFlags, Validator};

    use super::*;

    /// The names and offsets of a struct's fields.
    pub fn fields<'a>(module: &'a naga::Module, name: &str) -> Vec<(&'a str, usize)> {
        let mut types = module.types.iter().map(|(_, own)| own);
        let found = types.find(|own| own.name.as_deref() == Some(name)).unwrap();
        let naga::TypeInner::Struct { members, .. } = &found.inner else {
            panic!("{name} is no struct")
        };
        members
            .iter()
            .map(|member| (member.name.as_deref().unwrap(), member.offset as usize))
            .collect()
    }

    pub fn translate(module: &naga::Module, precision: Precision) {
        let validator = |capabilities| Validator::new(ValidationFlags::all(), capabilities);

        let info = validator(spv::supported_capabilities()).validate(module);
        let words = spv::write_vec(module, &info.unwrap(), &Default::default(), None).unwrap();
        assert!(!words.is_empty());

        let info = validator(hlsl::supported_capabilities()).validate(module);
        let mut text = String::new();
        hlsl::Writer::new(&mut text, &Default::default(), &Default::default())
            .write(module, &info.unwrap(), None)
            .unwrap();
        assert!(text.contains("numthreads"));

        let info = validator(msl::supported_capabilities()).validate(module);
        if precision == Precision::F64 {
            assert!(info.is_err(), "Metal has no f64");
            return;
        }
        let info = info.unwrap();
        let (text, _) =
            msl::write_string(module, &info, &Default::default(), &Default::default()).unwrap();
        assert!(text.contains("kernel void"));
    }

    fn with_patches_unrolled(file: &'static str) -> String {
        let variant = Variant::new(Precision::F32, &[file]);
        variant
            .bound("PATCH", 8, true)
            .bound("FOURS", 2, true)
            .source()
    }

    #[test]
    fn a_reformatted_shader_gives_the_same_source() {
        let original = include_str!("../../shaders/device/matmul.wgsl");
        let expected = with_patches_unrolled(original);
        assert!(!expected.contains("< PATCH") && !expected.contains("< FOURS"));
        let respelt = original
            .replace("i++", "i += 1u")
            .replace("j = 0u", "j = 0");
        for gap in ["\t", "\r\n", " /* } /* for { */ */ ", " // {\n"] {
            let reformatted = tokenize(&respelt).join(gap);
            assert_eq!(with_patches_unrolled(reformatted.leak()), expected);
        }
    }

    #[test]
    #[should_panic(expected = "cannot unroll")]
    fn a_loop_that_cannot_be_unrolled_fails_the_tests() {
        with_patches_unrolled("for (var i = 0u; i < PATCH; i++) { break; }");
    }
}
