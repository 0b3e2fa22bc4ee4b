//! Sets Cranelift up and drives it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;

use cranelift_codegen::Context;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::Signature;
use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use lift68_ir::region::{Region, RegisterBits};
use lift68_ir::{Op, UnaryOp};
use serde::{Deserialize, Serialize};

use crate::{Error, dispatch, lower};

/// Hot loops start on a cache line if their function does.
pub(crate) const ALIGNMENT: usize = 64;

/// The time of a multiplication or a division can depend on a count of bits, which the first x86-64 processors have no
/// instruction for. Cranelift uses that instruction where it has all of these.
const BIT_COUNTING: [&str; 5] = ["has_sse3", "has_ssse3", "has_sse41", "has_sse42", "has_popcnt"];

/// The processors on which code must run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HostCpu {
    This,
    /// Any of this one's architecture.
    Generic,
}

impl HostCpu {
    pub(crate) fn isa(self) -> Result<OwnedTargetIsa, Error> {
        static ISAS: [OnceLock<Result<OwnedTargetIsa, String>>; 2] = [OnceLock::new(), OnceLock::new()];
        ISAS[self as usize].get_or_init(|| self.describe(&[])).clone().map_err(Error::UnsupportedHost)
    }

    fn describe(self, extensions: &[&str]) -> Result<OwnedTargetIsa, String> {
        let mut flags = settings::builder();
        // The IR is already optimised, and Cranelift's own optimiser would nearly double the time to compile.
        let settings = [
            ("opt_level", "none"),
            ("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }),
            ("preserve_frame_pointers", "true"),
            ("enable_pinned_reg", "true"),
            ("unwind_info", "false"),
        ];
        settings.into_iter().try_for_each(|(name, value)| flags.set(name, value)).map_err(|error| error.to_string())?;
        let mut builder = match self {
            Self::This => cranelift_native::builder()?,
            Self::Generic => isa::lookup(target_lexicon::HOST).map_err(|error| error.to_string())?,
        };
        extensions.iter().try_for_each(|name| builder.enable(name)).map_err(|error| error.to_string())?;
        builder.finish(settings::Flags::new(flags)).map_err(|error| error.to_string())
    }

    /// Text that differs between hosts, and versions of Cranelift, whose code cannot be exchanged.
    pub fn fingerprint(self) -> Result<String, Error> {
        let isa = self.isa()?;
        Ok(isa
            .isa_flags()
            .iter()
            .fold(format!("{} {}", cranelift_codegen::VERSION, isa.triple()), |text, flag| format!("{text} {flag}")))
    }
}

/// The bytes of a region that has passed the verifier.
#[derive(Clone, Serialize)]
#[serde(transparent)]
pub struct MachineCode(pub(crate) UncheckedCode);

/// What a serialised [`MachineCode`] is read back as. Nothing is known of it, so it cannot be run.
#[derive(Clone, Serialize, Deserialize)]
pub struct UncheckedCode {
    #[serde(with = "serde_bytes")]
    bytes: Vec<u8>,
    /// The offset of a function in the host's own convention that calls a region. With its own, saved code runs with
    /// nothing compiled.
    pub(crate) trampoline: usize,
    /// The offset of a second form of the region, for processors that can count bits.
    bit_counting: Option<usize>,
    pub(crate) register_bits: RegisterBits,
}

impl MachineCode {
    pub fn bytes(&self) -> &[u8] {
        &self.0.bytes
    }

    /// The offset of the best form of the region for this processor.
    pub(crate) fn start(&self) -> Result<usize, Error> {
        let Some(offset) = self.0.bit_counting else { return Ok(0) };
        let flags = HostCpu::This.isa()?.isa_flags();
        let has = |name: &&str| flags.iter().any(|flag| flag.name == *name && flag.as_bool() == Some(true));
        Ok(if BIT_COUNTING.iter().all(has) { offset } else { 0 })
    }
}

/// Keeps its buffers from one region to the next.
pub struct Compiler {
    isa: OwnedTargetIsa,
    /// Where `isa` may lack an instruction that counts bits: the same, with one.
    bit_counting: Option<OwnedTargetIsa>,
    context: Context,
    builder_context: FunctionBuilderContext,
    trampoline: Vec<u8>,
}

impl Compiler {
    pub fn new(host: HostCpu) -> Result<Self, Error> {
        let context = Context::new();
        let builder_context = FunctionBuilderContext::new();
        let isa = host.isa()?;
        let bit_counting = (host == HostCpu::Generic).then(|| host.describe(&BIT_COUNTING).ok());
        let signature = dispatch::trampoline_signature(isa.default_call_conv());
        let mut compiler = Self {
            isa: isa.clone(),
            bit_counting: bit_counting.flatten(),
            context,
            builder_context,
            trampoline: Vec::new(),
        };
        compiler.trampoline = compiler.function(isa, signature, false, dispatch::trampoline)?.0;
        Ok(compiler)
    }

    pub fn compile(&mut self, region: &Region) -> Result<MachineCode, Error> {
        let (mut bytes, _) = self.compile_region(self.isa.clone(), region, false)?;
        let mut append = |function: &[u8]| {
            let offset = bytes.len().next_multiple_of(ALIGNMENT);
            bytes.resize(offset, 0);
            bytes.extend(function);
            offset
        };
        let counts_bits = |index| matches!(region.graph.node(index), Op::Unary(UnaryOp::CountOnes, _));
        let bit_counting = match self.bit_counting.clone() {
            Some(isa) if (0..region.graph.len() as u32).any(counts_bits) => {
                Some(append(&self.compile_region(isa, region, false)?.0))
            }
            _ => None,
        };
        let trampoline = append(&self.trampoline);
        Ok(MachineCode(UncheckedCode { bytes, trampoline, bit_counting, register_bits: region.register_bits }))
    }

    /// The host instructions of a region, as text.
    pub fn listing(&mut self, region: &Region) -> Result<String, Error> {
        self.compile_region(self.isa.clone(), region, true).map(|(_, listing)| listing.unwrap_or_default())
    }

    fn compile_region(
        &mut self,
        isa: OwnedTargetIsa,
        region: &Region,
        with_listing: bool,
    ) -> Result<(Vec<u8>, Option<String>), Error> {
        region.verify().map_err(Error::Compile)?;
        self.function(isa, dispatch::region_signature(), with_listing, |builder| lower::region(builder, region))
    }

    fn function(
        &mut self,
        isa: OwnedTargetIsa,
        signature: Signature,
        with_listing: bool,
        build: impl FnOnce(&mut FunctionBuilder),
    ) -> Result<(Vec<u8>, Option<String>), Error> {
        let compiled = catch_unwind(AssertUnwindSafe(|| {
            self.context.clear();
            self.context.set_disasm(with_listing);
            self.context.func.signature = signature;
            let mut builder = FunctionBuilder::new(&mut self.context.func, &mut self.builder_context);
            build(&mut builder);
            builder.seal_all_blocks();
            builder.finalize(isa.frontend_config());
            let code = self.context.compile(&*isa, &mut ControlPlane::default());
            let code = code.map_err(|error| format!("{:?}", error.inner))?;
            if !code.buffer.relocs().is_empty() {
                return Err("the code has relocations".to_string());
            }
            Ok((code.code_buffer().to_vec(), code.vcode.clone()))
        }));
        let recover = |_| {
            self.builder_context = FunctionBuilderContext::new();
            Err("it panicked".to_string())
        };
        compiled.unwrap_or_else(recover).map_err(Error::Compile)
    }
}
