// Also set on its own, so that a file which is no picture is named as the cause.
#let logo = context {
  let tall = image("logo", height: 15mm)
  if measure(tall).width > 45mm { image("logo", width: 45mm) } else { tall }
}
#logo
