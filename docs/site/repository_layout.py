"""An MkDocs hook that lays the site out like the repository, so that one link works in both."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", "CONTRIBUTING.md", "docs/**/*.md"]
LINKED_FILES = [
    "LICENSE",
    "benchmarks/*.py",
    "docs/images/*",
    "docs/site/*.css",
    "experiments/**/*.toml",
    "results/figures/*",
    "sweep/model/builtin_models/*",
]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    theme = [file for file in files if file.src_dir != config.docs_dir]
    paths = [path for pattern in PAGES + LINKED_FILES for path in sorted(ROOT.glob(pattern))]
    ours = [
        File(str(path.relative_to(ROOT)), str(ROOT), config.site_dir, config.use_directory_urls)
        for path in paths
    ]
    return Files(theme + ours)
