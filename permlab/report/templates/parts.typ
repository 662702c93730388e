// The pieces that pages are made of. Data arrives as strings, which typst never reads as markup.
#let navy = rgb("#1b3a5c")
#let grey = rgb("#5c6773")
#let red = rgb("#a8261b")
#let tint = rgb("#edf2f7")
#let hair = 0.35pt + rgb("#cfd6dd")

#let value(it) = if it == "not recorded" { text(fill: grey, style: "italic", it) } else { it }
#let note(it) = block(above: 0.7em, below: 0.7em, text(size: 0.9em, fill: grey, it))

// Labels and their values, filled down one column and then the next.
#let pairs(items, columns: 1, label: 13em, stroke: hair) = {
  let rows = calc.ceil(items.len() / columns)
  let cells = items.pairs().map(((name, it)) => (text(fill: grey, name), value(it)))
  let at(n) = cells.at(n, default: ([], []))
  table(
    columns: (label, 1fr) * columns,
    inset: (x, _) => (left: if x == 2 { 1em } else { 0pt }, right: 0.5em, y: 0.42em),
    stroke: (_, y) => if y > 0 { (top: stroke) },
    ..range(rows).map(row => range(columns).map(column => at(column * rows + row))).flatten(),
  )
}

#let column-heading(it) = {
  let (name, ..unit) = it.split("\n")
  strong(name)
  if unit.len() > 0 { linebreak() + unit.first() }
}

#let grid-of(data, rows) = {
  let numbers = data.widths.len() == 0
  let above = if data.headings.len() > 0 { 1 } else { 0 }
  let count = rows.first().len()
  set text(size: if count > 12 { 0.8em } else { 0.88em })
  table(
    columns: if numbers { (auto,) * count } else {
      data.widths.map(share => if share == 0 { auto } else { share * 1fr })
    },
    align: if numbers { right } else { left },
    inset: (x: 0.45em, y: 0.42em),
    stroke: (_, y) => (bottom: if y < above { 0.6pt + navy } else { hair }),
    fill: (_, y) => if y - above in data.marked { if numbers { rgb("#dfe9f3") } else { rgb("#fbe9e6") } },
    ..if above == 1 { (table.header(..data.headings.map(column-heading)),) },
    ..rows.flatten().map(value),
  )
}

// A table of numbers fills the width: each column takes what it needs, and an equal share of the rest.
#let filled(data, rows) = if data.widths.len() > 0 { grid-of(data, rows) } else {
  layout(area => {
    let widest = array.zip(..rows, rows.first()).map(cells => cells.sorted(key: it => it.len()).last())
    let spare = area.width - measure(grid-of(data, (widest,))).width - 1pt
    show table.cell: it => pad(left: calc.max(spare, 0pt) / widest.len(), it)
    grid-of(data, rows)
  })
}

#let section(data) = block(breakable: data.rows.len() > 14, above: 1.7em, width: 100%, {
  heading(data.title)
  block(sticky: data.rows.len() > 0, below: 0.7em, for line in data.notes { note(line) })
  if data.rows.len() > 0 { filled(data, data.rows) }
})
