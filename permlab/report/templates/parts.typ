// The pieces that pages are made of. Data arrives as strings, which Typst never reads as markup.
#let navy = rgb("#1b3a5c")
#let grey = rgb("#5c6773")
#let red = rgb("#a8261b")
#let tint = rgb("#edf2f7")
#let hairline = 0.35pt + rgb("#cfd6dd")

// A value that was not recorded is set in grey italics.
#let value(it) = if it == sys.inputs.missing { text(fill: grey, style: "italic", it) } else { it }

// Set labels beside their values, filling one column and then the next.
#let pairs(items, columns: 1, stroke: hairline) = {
  let rows = calc.ceil(items.len() / columns)
  let cells = items.pairs().map(((name, it)) => (text(fill: grey, name), value(it)))
  let at(n) = cells.at(n, default: ([], []))
  table(
    columns: (auto, 1fr) * columns,
    inset: (x, _) => (left: if x == 2 { 1.6em } else { 0pt }, right: if calc.even(x) { 1.1em } else { 0pt }, y: 0.45em),
    stroke: (_, y) => if y > 0 { (top: stroke) },
    ..range(rows).map(row => range(columns).map(column => at(column * rows + row))).flatten(),
  )
}

#let column-heading(it) = {
  let (name, ..unit) = it.split("\n")
  strong(name.replace(" ", "\u{a0}"))
  if unit.len() > 0 { linebreak() + unit.first() }
}

// Set these rows of a `ReportTable`. One with no widths is a table of numbers.
#let plain-table(data, rows) = {
  let numbers = data.widths.len() == 0
  let above = if data.headings.len() > 0 { 1 } else { 0 }
  let count = rows.first().len()
  set text(size: if count > 12 { 0.8em } else { 0.88em })
  table(
    columns: if numbers { (auto,) * count } else {
      data.widths.map(share => if share == 0 { auto } else { share * 1fr })
    },
    align: if numbers { right } else { left },
    inset: (x: if numbers { 0.4em } else { 0.6em }, y: 0.42em),
    stroke: (_, y) => (bottom: if y < above { 0.6pt + navy } else { hairline }),
    fill: (_, y) => if y - above in data.marked { if numbers { rgb("#dfe9f3") } else { rgb("#fbe9e6") } },
    ..if above == 1 { (table.header(..data.headings.map(column-heading)),) },
    ..rows.flatten().map(value),
  )
}

// A table of numbers fills the width: each column takes what it needs, and an equal share of the rest.
#let full-width-table(data, rows) = if data.widths.len() > 0 { plain-table(data, rows) } else {
  layout(area => {
    let widest = array.zip(..rows, rows.first()).map(cells => cells.sorted(key: it => it.clusters().len()).last())
    let spare = area.width - measure(plain-table(data, (widest,))).width - 3pt
    show table.cell: it => pad(left: calc.max(spare, 0pt) / widest.len(), it)
    plain-table(data, rows)
  })
}

// Set a `ReportTable` with its title and notes. A short one is kept on one page.
#let section(data) = block(breakable: data.rows.len() > 14, above: 1.7em, width: 100%, {
  heading(data.title)
  for line in data.notes { block(sticky: data.rows.len() > 0, spacing: 0.7em, text(size: 0.92em, line)) }
  if data.rows.len() > 0 { block(above: 0.4em, full-width-table(data, data.rows)) }
})
