// The first page, which is the one that a client reads. It never runs over, and the signatures are at its foot.
#import "parts.typ": *

#let letterhead(report) = grid(
  columns: (auto, 1fr, auto),
  align: horizon,
  if report.logo {
    import "logo.typ": logo
    pad(right: 4mm, logo)
  },
  pad(right: 4mm, {
    text(size: 1.4em, weight: "bold", fill: navy, report.laboratory)
    if report.address != "" { block(above: 0.7em, text(fill: grey, report.address)) }
  }),
  align(right, {
    text(size: 1.4em, weight: "bold", fill: navy, tracking: 0.06em)[TEST REPORT]
    block(above: 0.7em, text(fill: grey)[#report.reference \ Issued #report.issued])
  }),
)

// This box gives k, with its basis and any diagnosis.
#let result(report) = block(
  width: 100%, above: 1.3em, fill: tint, inset: (x: 1.3em, y: 1.1em),
  stroke: (left: 3pt + if report.warnings.len() > 0 { red } else { navy }),
  {
    let it = report.headline
    grid(
      columns: if it.details.len() > 0 { (1fr, 1.05fr) } else { (1fr, 0pt) },
      column-gutter: 1em,
      align: horizon,
      stack(
        spacing: 0.95em,
        it.name,
        text(size: 2.3em, weight: "bold", fill: navy, it.value),
        ..it.notes,
      ),
      if it.details.len() > 0 { pairs(it.details, stroke: none) },
    )
    if report.diagnosis != none { block(above: 0.9em)[*Diagnosis.* #report.diagnosis] }
  },
)

#let specimen(data, first: 1fr) = table(
  columns: (first, auto, auto, auto),
  align: (left, right, right, right),
  inset: (x, _) => (left: if x > 0 { 1.3em } else { 0pt }, right: 0pt, y: 0.45em),
  stroke: (_, y) => if y > 0 { (top: hairline) },
  ..data.headings.map(it => text(fill: grey, it)),
  ..data.rows.map(((name, ..cells)) => (text(fill: grey, name), ..cells.map(value))).flatten(),
)

// This is everything on the page except the signatures.
#let summary(report) = {
  letterhead(report)
  block(above: 1em, below: 1.3em, line(length: 100%, stroke: 1.2pt + navy))
  text(size: 1.45em, weight: "bold", report.title)
  block(above: 0.9em, text(size: 1.1em, report.method))
  heading[Identification]
  pairs(report.identification, columns: 2)
  result(report)
  if report.specimen == none {
    heading[Conditions]
    pairs(report.conditions, columns: 2)
  } else {
    block(above: 1.7em, context grid(
      columns: (calc.max(measure(specimen(report.specimen, first: auto)).width + 1pt, 80mm), 1fr),
      column-gutter: 2em,
      heading[Specimen] + specimen(report.specimen),
      heading[Conditions] + pairs(report.conditions),
    ))
  }
  heading[Conformity]
  par(report.conformity)
  list(..report.deviations)
  block(above: 1.2em, text(size: 0.9em, fill: grey, report.statements))
}

#let signatures(report) = grid(
  columns: (1fr,) * 3,
  column-gutter: 1.6em,
  ..report.signatures.pairs().map(((role, name)) => table(
    columns: (auto, 1fr),
    align: bottom,
    inset: (_, y) => (x: 0pt, top: (0em, 1.4em, 2.2em, 1.4em).at(y), bottom: 0.3em),
    column-gutter: 0.5em,
    stroke: (x, y) => if x == 1 and y > 0 { (bottom: 0.4pt + grey) },
    table.cell(colspan: 2, text(weight: "bold", fill: navy, role)),
    text(fill: grey)[Name], name,
    text(fill: grey)[Signature], [],
    text(fill: grey)[Date], [],
  )),
)

// The type shrinks in steps of 5 % until the summary fits above the signatures.
#let first-page(report) = layout(area => {
  let foot = signatures(report)
  let room = area.height - measure(foot, width: area.width).height - 5mm
  let sized(share) = block(width: area.width, text(size: share * 1em, summary(report)))
  let share = range(20, 4, step: -1).map(n => n / 20).find(share => measure(sized(share)).height <= room)
  block(height: area.height, sized(if share == none { 0.25 } else { share }) + place(bottom, foot))
})
