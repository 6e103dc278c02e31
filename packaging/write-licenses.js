// Prints the licence of every package that ships with aggsched, in node_modules or within a bundle.
// The arguments are esbuild's metafiles.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { argv, stdout } from "node:process";

const readJson = (path) => JSON.parse(readFileSync(path, "utf8"));

const installed = Object.entries(readJson("package-lock.json").packages)
  .filter(([folder, { dev }]) => folder !== "" && !dev && existsSync(folder))
  .map(([folder]) => folder);

const bundled = argv
  .slice(2)
  .flatMap((metafile) => Object.keys(readJson(metafile).inputs))
  .flatMap((input) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(input) ?? []);

function credit(folder) {
  const { name, version, license, author } = readJson(`${folder}/package.json`);
  const texts = readdirSync(folder)
    .filter((file) => /^(licen[cs]e|copying|notice)/i.test(file))
    .map((file) => readFileSync(`${folder}/${file}`, "utf8").replaceAll("\r", "").trim());
  if (texts.length === 0) {
    if (!license) throw new Error(`${name} states no licence, so it cannot be shipped`);
    texts.push(`By ${author?.name ?? author ?? "its authors"}. Its package has no licence file.`);
  }
  return [`==== ${name} ${version} (${license ?? "see below"}) ====`, ...texts].join("\n\n");
}

const credits = new Set([...new Set([...installed, ...bundled])].map(credit).sort());
stdout.write(`aggsched includes these npm packages.\n\n${[...credits].join("\n\n")}\n`);
