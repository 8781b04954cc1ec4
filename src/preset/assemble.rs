//! Builds a preset's stages into a chain.

use std::path::PathBuf;

use super::diagnostic::Fault;
use super::document::Entry;
use super::{Diagnostic, Preset};
use crate::engine::{Chain, Layout, RATES, heap};
use crate::stages::{BuildContext, StageError};

pub struct Assembly {
    pub chain: Chain,
    /// One for each processor of the chain.
    pub stages: Vec<StageSummary>,
    /// The files that the stages read. The preset's own is not among them.
    pub files: Vec<PathBuf>,
    pub memory_bytes: usize,
}

#[derive(Clone, Debug, PartialEq)]
pub struct StageSummary {
    pub name: String,
    /// The stage's `type`.
    pub kind: &'static str,
    pub input: Layout,
    pub output: Layout,
    /// In frames.
    pub latency: usize,
    /// In frames.
    pub tail: usize,
    pub notes: Vec<String>,
}

impl Preset {
    /// Reads the files that the stages name, and allocates all that they will need.
    pub fn build(&self, rate: u32, input: Layout) -> Result<Assembly, Diagnostic> {
        if !RATES.contains(&rate) {
            let cause = format!("a sample rate of {rate} Hz is not supported");
            let remedy = format!("use a rate from {} to {} Hz", RATES.start(), RATES.end());
            return Err(self.source.diagnose(&[Fault::new(&None, cause, remedy)]));
        }
        let mut context = BuildContext::new(rate, input, self.folder());
        let (built, used) = heap::measure(|| self.build_stages(&mut context));
        let mut files = context.files;
        files.sort();
        files.dedup();
        match built {
            Ok((chain, stages)) => {
                let memory_bytes = used.retained_bytes.max(0) as usize;
                Ok(Assembly { chain, stages, files, memory_bytes })
            }
            Err(fault) => {
                let mut diagnostic = self.source.diagnose(&[fault]);
                diagnostic.files.extend(files);
                Err(diagnostic)
            }
        }
    }

    fn build_stages(
        &self,
        context: &mut BuildContext,
    ) -> Result<(Chain, Vec<StageSummary>), Fault> {
        let mut chain = Chain::new(context.input);
        let mut stages = Vec::new();
        for entry in self.active() {
            context.input = chain.output();
            let built = entry.settings.build(context);
            let built = built.map_err(|error| self.place(error, entry, chain.output(), &stages))?;
            stages.push(StageSummary {
                name: entry.name.clone(),
                kind: entry.kind.name,
                input: chain.output(),
                output: built.output,
                latency: built.processor.latency(),
                tail: built.processor.tail(),
                notes: built.notes,
            });
            chain.push(built.processor, built.output);
        }
        Ok((chain, stages))
    }

    /// Finds the line for a stage's error, and says where its input layout came from.
    fn place(
        &self,
        error: StageError,
        entry: &Entry,
        input: Layout,
        before: &[StageSummary],
    ) -> Fault {
        let stage = self.tree.follow(&format!("stage.{}", entry.number));
        let key = stage.and_then(|stage| {
            error.key.and_then(|key| stage.follow(&key)).or_else(|| stage.get("type"))
        });
        let origin = match before.iter().rfind(|stage| stage.input != stage.output) {
            Some(stage) => format!("`{}`", stage.name),
            None => "the input".into(),
        };
        let note =
            format!("stage {}, `{}`, is given {input} by {origin}", entry.number, entry.name);
        let span = key.and_then(|node| node.span.clone());
        Fault { span, cause: error.cause, note: Some(note), remedy: error.remedy }
    }
}
