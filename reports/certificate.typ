// Lays out document.json, whose words are already in the reader's language. See docs/reports.md.
#let doc = json("document.json")
#let (ink, soft, rule) = (rgb("#16202c"), rgb("#566170"), rgb("#d5dbe3"))
#let (green, red, amber) = (rgb("#17663a"), rgb("#9c1710"), rgb("#7a4e00"))
#let japanese = regex("[\u{3000}-\u{9fff}\u{ff00}-\u{ffef}]+")

// IPAex has one weight, so its bold is an outline.
#let bold(body, fill: ink) = {
  show japanese: set text(stroke: 0.026em + fill)
  text(weight: "bold", fill: fill, body)
}
#let small(body) = text(size: 0.88em, fill: soft, body)
// A long name without spaces stays whole where it fits a line, and breaks where it does not.
// A zero-width space would do that too, but the letter before it would then copy with it everywhere.
#let breakable(words) = {
  let at = 0
  for found in words.matches(regex("[!-~\u{a1}-\u{2dff}]{18,}")) {
    [#words.slice(at, found.start)]
    box(found.text.clusters().chunks(6).map(each => box(each.join())).join())
    at = found.end
  }
  [#words.slice(at)]
}

#set document(title: doc.title + ": " + doc.subject, author: doc.lab.slice(0, calc.min(1, doc.lab.len())))
#set text(font: ("DejaVu Sans", "IPAexGothic"), size: 8.4pt, fill: ink, lang: doc.language)
#set text(cjk-latin-spacing: none)
#set par(leading: 0.6em, spacing: 0.9em)
#set block(spacing: 0.9em)
#set page(
  paper: "a4",
  margin: (x: 16mm, top: 20mm, bottom: 18mm),
  header: small[#doc.number #h(1fr) #bold(doc.stamp.replace("\n", " · "))],
  footer: context small({
    let (before, between, after) = doc.paging
    text(size: 0.9em, doc.digest)
    h(1fr)
    before + str(here().page()) + between + str(counter(page).final().first()) + after
  }),
  foreground: if doc.stamp != "" {
    rotate(-35deg, text(size: 50pt, weight: "bold", {
      show japanese: set text(fill: luma(0, 13%))
      text(fill: luma(0, 9%), doc.stamp)
    }))
  },
)
#show heading: it => it.body
#show regex("[ァ-ヺー]{2,16}"): box

// A failure is white on dark, and a doubt is boxed: both survive a black-and-white copy.
#let verdict-cell(verdict, word, ..options) = {
  let (fill, color) = (
    PASS: (none, green), INFO: (none, soft), INCONCLUSIVE: (none, amber),
    FAIL: (red, white), ERROR: (red, white),
  ).at(verdict)
  let body = if verdict == "INFO" { text(fill: color, word) } else { bold(word, fill: color) }
  if verdict == "INCONCLUSIVE" {
    let dashes = (paint: amber, thickness: 0.7pt, dash: "dashed")
    body = box(stroke: dashes, outset: (y: 0.3em), inset: (x: 0.25em), text(size: if doc.language == "ja" { 1em } else { 0.85em }, body))
  }
  table.cell(fill: fill, align: center + horizon, ..options, body)
}

#let results(block) = {
  let count = block.columns.len()
  let growing = block.columns.any(column => column.style == "text")
  set text(size: if block.small { 6.6pt } else { 7.3pt })
  show table: set std.block(breakable: block.rows.len() > 6)
  table(
    columns: block.columns.map(column => if column.style == "text" or not growing { 1fr } else { auto }),
    align: block.columns.map(column => if column.style == "number" { right } else { left }),
    stroke: none,
    inset: (x: 3.5pt, y: 3.2pt),
    table.header(
      ..block.columns.map(column => table.cell(align: bottom, bold(column.title, fill: soft))),
      table.hline(stroke: 0.6pt + ink),
    ),
    ..for row in block.rows {
      let cells = row.cells.zip(block.columns).map(((words, column)) => {
        if column.style == "text" { words = breakable(words) }
        if row.verdict == "FAIL" { bold(words) } else { words }
      })
      let spanned = count
      if row.verdict != "" {
        // Spanning both lines keeps them on one page.
        let rowspan = if row.more == "" { 1 } else { 2 }
        cells.last() = verdict-cell(row.verdict, row.cells.last(), rowspan: rowspan, breakable: false)
        spanned -= 1
      }
      cells
      if row.more != "" {
        let inset = (left: 14pt, right: 3.5pt, top: 0.5pt, bottom: 3.2pt)
        (table.cell(colspan: spanned, align: left, inset: inset, small(breakable(row.more))),)
      }
      (table.hline(stroke: 0.4pt + rule),)
    },
  )
}

#let facts(block) = std.block(breakable: block.pairs.len() > 6, table(
  columns: (26%, 1fr),
  stroke: (x: none, y: 0.4pt + rule),
  inset: 3.6pt,
  ..for (label, value) in block.pairs { (text(fill: soft, label), breakable(value)) },
))

#let outcome(block) = rect(inset: 0pt, stroke: 1.2pt + ink, table(
  columns: (auto, 1fr),
  stroke: none,
  inset: 9pt,
  verdict-cell(block.verdict, text(size: 19pt, block.word), inset: (x: 20pt, y: 14pt)),
  table.cell(align: horizon, block.lines.map(breakable).join(linebreak())),
))

#let signatures(block) = std.block(breakable: false, above: 2em, grid(
  columns: block.pairs.map(_ => 1fr),
  column-gutter: 14pt,
  ..block.pairs.map(((duty, name)) => [#bold(duty) #h(0.5em) #breakable(name)]),
  ..for (at, caption) in block.captions.enumerate() {
    let room = if at == 0 { 26pt } else { 16pt }
    block.pairs.map(_ => stack(v(room), line(length: 100%, stroke: 0.5pt), v(2.5pt), small(caption)))
  },
))

#let photographs(block) = grid(
  columns: (1fr, 1fr),
  gutter: 10pt,
  align: center,
  ..block.pairs.map(((name, caption)) => std.block(breakable: false, {
    image(name, width: 100%, height: 64mm, fit: "contain")
    small(breakable(caption))
  })),
)

#let layouts = (
  table: results,
  facts: facts,
  outcome: outcome,
  signatures: signatures,
  photographs: photographs,
  heading: it => block(sticky: true, above: 1.5em, below: 0.6em, bold(breakable(it.text))),
  paragraph: it => par(if it.small { small(it.text) } else { it.text }),
  items: it => small(grid(
    columns: (auto, 1fr),
    column-gutter: 5pt,
    row-gutter: 0.7em,
    ..it.pairs.flatten().map(breakable),
  )),
  drawing: it => block(breakable: false, above: if it.caption == "" { 0.6em } else { 1.3em }, stack(
    spacing: 4pt,
    ..if it.caption != "" { (small(breakable(it.caption)),) },
    image(bytes(it.svg), format: "svg", width: 100%),
  )),
)
#let lay-out(blocks) = for each in blocks { layouts.at(each.kind)(each) }

#grid(
  columns: (3fr, 2fr),
  gutter: 12pt,
  {
    par(text(size: 20pt, bold(doc.title)))
    par(text(size: 12pt, breakable(doc.subject)))
    par(doc.number)
  },
  align(right, {
    if doc.logo != "" {
      context {
        let (width, height) = measure(image(doc.logo))
        if width / height > 3.5 { image(doc.logo, width: 49mm) } else { image(doc.logo, height: 14mm) }
      }
    }
    let lines = doc.lab.map(breakable)
    if lines != () { par((bold(lines.first()), ..lines.slice(1)).join(linebreak())) }
  }),
)
#v(0.5em)
#for mark in doc.marks {
  block(fill: ink, width: 100%, inset: 4.5pt, spacing: 2pt, align(center, bold(mark, fill: white)))
}
#v(0.5em)
#let signed = doc.summary.position(each => each.kind == "signatures")
#lay-out(doc.summary.slice(0, signed))
#context block(breakable: false, above: 1.5em, {
  block(below: 0.8em, bold(doc.contents))
  set text(size: 7.3pt)
  let entries = query(heading).zip(doc.sections).map(((found, section)) => link(
    found.location(),
    [#section.title #box(width: 1fr, repeat(gap: 0.2em)[.]) #found.location().page()],
  ))
  let halves = entries.chunks(calc.max(calc.ceil(entries.len() / 2), 1))
  grid(columns: (1fr, 1fr), gutter: 18pt, ..halves.map(half => stack(spacing: 0.7em, ..half)))
})
#v(1fr)
#block(breakable: false, lay-out(doc.summary.slice(signed)))
#pagebreak(weak: true)

#for section in doc.sections {
  block(sticky: true, above: 2.4em, width: 100%, inset: (bottom: 4pt), stroke: (bottom: 1pt + ink), grid(
    columns: (auto, 1fr),
    gutter: 8pt,
    align: (left + bottom, right + bottom),
    heading(text(size: 10.5pt, bold(section.title))),
    small(section.aside),
  ))
  lay-out(section.blocks)
}
#align(center, block(above: 2em, doc.closing))
