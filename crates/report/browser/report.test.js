// Drives real reports in Chromium. APOET names the binary, and CHROMIUM the browser if it is not on PATH.
// With SCREENSHOTS set to a folder, it also leaves pictures there.

import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { after, test } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

const root = fileURLToPath(new URL("../../..", import.meta.url));
const apoet = resolve(process.env["APOET"] ?? join(root, "target/debug/apoet"));
const scratch = mkdtempSync(join(tmpdir(), "apoet-html-"));
const browser = await chromium.launch({
  executablePath: process.env["CHROMIUM"] ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim(),
  args: ["--disable-gpu", "--disable-quic"],
});

after(async () => {
  await browser.close();
  rmSync(scratch, { recursive: true });
});

const THREE_FINDINGS = `#include <assert.h>
#include <pthread.h>
int hits, misses, zero;
void *count(void *arg) {
    hits = 1;
    misses = 1; // apoet: allow race -- only a statistic
    return arg;
}
int main(void) {
    pthread_t other;
    pthread_create(&other, 0, count, 0);
    count(0);
    pthread_join(other, 0);
    assert(zero == 0);
    assert(hits == 2);
}
`;

/**
 * Analyses `source`, opens the report and hands it to `check`. The page must raise no error and load nothing.
 * @param {string} name @param {string} source
 * @param {(page: import("playwright-core").Page) => Promise<void>} check
 * @param {string[]} options
 */
async function withReport(name, source, check, options = []) {
  const report = join(scratch, "report.html");
  rmSync(report, { force: true });
  writeFileSync(join(scratch, name), source);
  const run = spawnSync(apoet, ["analyze", name, "--no-config", "-o", report, ...options], { cwd: scratch, encoding: "utf8" });
  assert.ok(existsSync(report), run.stderr ?? run.error);

  const page = await browser.newPage({ viewport: { width: 1200, height: 720 } });
  const url = pathToFileURL(report).href;
  /** @type {string[]} */
  const problems = [];
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("console", (message) => problems.push(message.text()));
  page.on("request", (request) => request.url() !== url && problems.push(request.url()));
  await page.goto(url);
  await check(page);
  await page.close();
  assert.deepEqual(problems, []);
}

/**
 * Lines out of sight are not laid out, and so have no `innerText`.
 * @param {import("playwright-core").Page} page @param {string} selector
 */
const sourceText = async (page, selector) => (await page.locator(`#code ${selector}`).allTextContents()).join("\n");

/** @param {string} name */
const example = (name) => readFileSync(join(root, "examples", name), "utf8");

test("the keyboard steps through a schedule, and the source follows", () =>
  withReport("bank.c", example("bank.c"), async (page) => {
    assert.equal(await page.locator("#schedule thead th").count(), 4);
    assert.deepEqual(await page.locator("#code .failed .text mark").count(), 2);
    const steps = await page.locator("#schedule tbody tr").count();

    await page.keyboard.press("Home");
    assert.match(await page.locator("#position").innerText(), /^Step 1 of \d+: main/);
    assert.match(await sourceText(page, ".current"), /pthread_create/);
    assert.ok(await page.locator("#previous").isDisabled());

    await page.keyboard.press("ArrowRight");
    assert.equal(await page.locator("#schedule [aria-current] th").innerText(), "2");

    await page.keyboard.press("End");
    await page.keyboard.press("ArrowRight");
    assert.equal(await page.locator("#schedule [aria-current] th").innerText(), String(steps));
    assert.match(await sourceText(page, ".current"), /account\.balance/);
  }));

test("filters and the search narrow the list, and hidden findings can be shown", () =>
  withReport("three.c", THREE_FINDINGS, async (page) => {
    const listed = page.locator("#findings li");
    assert.equal(await listed.count(), 2);
    const first = await page.locator("#summary h2").innerText();
    await page.keyboard.press("j");
    assert.notEqual(await page.locator("#summary h2").innerText(), first);

    await page.getByLabel("assert (1)").uncheck();
    await page.getByLabel("hidden (1)").check();
    assert.equal(await listed.count(), 2);
    await page.keyboard.press("/");
    await page.keyboard.type("misses");
    assert.equal(await listed.count(), 1);
    assert.match(await page.locator("#summary").innerText(), /only a statistic/);

    await page.keyboard.type(" jk");
    assert.equal(await page.locator("#empty").innerText(), "No finding matches the filters.");
  }));

test("proved and failing lines are marked", () =>
  withReport("three.c", THREE_FINDINGS, async (page) => {
    assert.match((await page.locator('[data-number="14"]').getAttribute("class")) ?? "", /proved/);
    assert.match((await page.locator('[data-number="15"]').getAttribute("class")) ?? "", /failed/);
  }));

test("a safe program shows its source and no findings", () =>
  withReport("safe.c", "#include <assert.h>\nint main(void) {\n  assert(1 < 2);\n}\n", async (page) => {
    assert.equal(await page.title(), "apoet: safe");
    assert.equal(await page.locator("#empty").innerText(), "No findings.");
    assert.equal(await page.locator("#code .line").count(), 4);
  }));

test("markup in names and lines stays text", () => {
  const name = "<img src=x onerror=console.log(1)>&amp;.c";
  const remark = "/* </script><script>console.log(2)</script><!-- ]]> */";
  return withReport(name, THREE_FINDINGS.replace("hits = 1;", `hits = 1; ${remark}`), async (page) => {
    assert.equal(await page.locator("img").count(), 0);
    assert.equal(await page.locator("#files").inputValue(), name);
    assert.ok((await page.locator("#events").textContent())?.includes(name));
    assert.ok((await sourceText(page, ".line")).includes(remark));
  }, ["--engine", "unfolding"]);
});

test("a deadlock of two threads has a progress graph that follows the steps", () =>
  withReport("transfer.c", example("transfer.c"), async (page) => {
    assert.deepEqual((await page.locator("#graph .hole").allTextContents()).sort(), [
      "both would hold `checking.lock`",
      "both would hold `savings.lock`",
    ]);
    const isInside = async () => {
      const [dot, doomed] = [await page.locator("#graph .here").boundingBox(), await page.locator("#graph .doomed").boundingBox()];
      assert.ok(dot && doomed);
      return dot.x > doomed.x && dot.y + dot.height < doomed.y + doomed.height;
    };
    assert.ok(await isInside());
    await page.keyboard.press("ArrowLeft");
    assert.ok(!(await isInside()));
  }));

test("shared memory is listed under the lock that protects it", () =>
  withReport("transfer.c", example("transfer.c"), async (page) => {
    await page.locator("#notes summary", { hasText: "lock" }).first().click();
    assert.match(await page.locator("#notes details[open]").innerText(), /balance/);
  }, ["--engine", "modular"]));

test("a small unfolding is drawn, leads to the source, and is saved as DOT", () =>
  withReport("transfer.c", example("transfer.c"), async (page) => {
    await page.keyboard.press("u");
    assert.ok((await page.locator("#events .conflict").count()) > 0);
    const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("Save as DOT").click()]);
    assert.match(readFileSync(await download.path(), "utf8"), /^digraph unfolding/);
    await page.locator("#events .event", { hasText: "pthread_create" }).first().click();
    assert.ok(await page.locator("#unfolding").isHidden());
    assert.match(await sourceText(page, ".current"), /pthread_create\(&first/);
  }, ["--engine", "unfolding"]));

test("the page follows the light and the dark scheme", () =>
  withReport("transfer.c", example("transfer.c"), async (page) => {
    const background = async (/** @type {"light" | "dark"} */ colorScheme) => {
      await page.emulateMedia({ colorScheme });
      const folder = process.env["SCREENSHOTS"];
      if (folder) await page.screenshot({ path: join(folder, `report-${colorScheme}.png`) });
      await page.keyboard.press("u");
      if (folder) await page.screenshot({ path: join(folder, `unfolding-${colorScheme}.png`) });
      await page.keyboard.press("u");
      return page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    };
    assert.notEqual(await background("light"), await background("dark"));
  }, ["--engine", "unfolding"]));
