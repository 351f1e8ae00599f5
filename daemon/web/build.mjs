// Bundles src/ into dist/, which the binary embeds. With --check, it only tells whether dist/ is current.

import { readFileSync, writeFileSync } from "node:fs";
import { relative } from "node:path";
import { build } from "esbuild";

const { outputFiles, metafile } = await build({
  entryPoints: { app: "src/main.ts" },
  outdir: "dist",
  bundle: true,
  minify: true,
  format: "esm",
  target: ["chrome123", "firefox120", "safari17.5"],
  banner: { js: "/*! Holds third-party code. Its licences are in licenses.txt. */" },
  metafile: true,
  write: false,
});

const bundled = Object.keys(metafile.inputs).flatMap(
  (path) => path.match(/^node_modules\/(@[^/]+\/)?[^/]+/)?.[0] ?? [],
);
const notices = [...new Set(bundled)].sort().map((folder) => {
  const { name, version } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
  return `## ${name} ${version}\n\n${readFileSync(`${folder}/LICENSE`, "utf8").trim()}\n`;
});

const files = outputFiles.map((file) => [relative(".", file.path), file.text]);
files.push(["dist/licenses.txt", ["# The libraries in xcerptd's web page\n", ...notices].join("\n")]);

for (const [path, text] of files) {
  if (!process.argv.includes("--check")) {
    writeFileSync(path, text);
  } else if (readFileSync(path, "utf8") !== text) {
    console.error(`${path} is out of date; run \`npm run build\` in daemon/web, and commit the result`);
    process.exitCode = 1;
  }
}
