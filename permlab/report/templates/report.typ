// The whole report. permlab/report/pdf.py supplies its contents as JSON.
#import "parts.typ": *
#import "first-page.typ": first-page

#let report = json(bytes(sys.inputs.report))
#let warned = report.warnings.len() > 0

#set document(title: report.title + " " + report.subject, author: report.laboratory)
#set text(font: "DejaVu Sans", size: 8pt, ligatures: false, hyphenate: false, fill: rgb("#161b22"))
#set par(leading: 0.55em, spacing: 0.9em)
#set list(spacing: 0.6em, tight: false)
#show heading: set text(size: 0.78em, fill: navy)
#show heading: it => block(
  width: 100%, above: 1.5em, below: 0.5em, inset: (bottom: 0.45em), stroke: (bottom: 0.6pt + navy),
  sticky: true, it.body,
)
// A very long word may break anywhere, rather than run off the page.
#show regex("[^\\s\\x{200b}]{32,}"): it => it.text.clusters().chunks(8).map(array.join).join(sym.zws)

#set page(
  paper: report.paper,
  margin: (x: 16mm, top: if warned { 23mm } else { 16mm }, bottom: 19mm),
  header-ascent: 4mm,
  header: if warned {
    block(width: 100%, fill: red, inset: (x: 2mm, y: 1.8mm), align(center, text(
      fill: white,
      report.warnings.pairs().map(((name, why)) => box[*#name:* #why]).join(h(1.5em, weak: true)),
    )))
  },
  footer: context {
    set text(size: 6.8pt, fill: grey)
    let parts = (report.subject, report.reference, report.software).filter(it => it != "")
    block(stroke: (top: hairline), inset: (top: 0.7em), width: 100%)[
      #parts.join(" · ") #h(1fr) Page #counter(page).display("1 of 1", both: true)
    ]
  },
)

#first-page(report)
#pagebreak(weak: true)

#heading[Particulars]
#{
  let short = report.particulars.values().all(it => it.len() < 32)
  pairs(report.particulars, columns: if short { 2 } else { 1 })
}

#if report.all_deviations.len() > 0 {
  heading[Deviations in full]
  list(..report.all_deviations)
}

#if report.charts.len() > 0 {
  heading[Plots]
  let figures = report.charts.enumerate(start: 1).map(((number, chart)) => (
    wide: chart.wide,
    body: block(breakable: false, above: 1.1em, stack(
      spacing: 0.2em,
      text(size: 0.92em)[*Figure #number.* #chart.title],
      image(bytes(chart.svg), format: "svg", width: 100%, alt: chart.title),
    )),
  ))
  for each in figures.filter(it => it.wide) { each.body }
  for pair in figures.filter(it => not it.wide).chunks(2) {
    block(above: 1.1em, grid(columns: (1fr, 1fr), column-gutter: 4mm, ..pair.map(it => it.body)))
  }
}

#for data in report.tables { section(data) }

// A long list of raw readings is set in two columns, in blocks that a page break cannot split.
#if report.readings != none {
  let data = report.readings
  if data.rows.len() <= 20 { section(data) } else {
    section((..data, rows: ()))
    for rows in data.rows.chunks(40) {
      let halves = rows.chunks(calc.ceil(rows.len() / 2)).map(half => full-width-table(data, half))
      block(breakable: false, grid(columns: (1fr, 1fr), column-gutter: 6mm, ..halves))
    }
  }
}
