// The laboratory's logo. This file is also compiled alone, so that an error can name a bad logo as its cause.
#let logo = context {
  let tall = image("logo", height: 15mm)
  if measure(tall).width > 45mm { image("logo", width: 45mm) } else { tall }
}
#logo
