<?xml version="1.0" encoding="UTF-8"?>
<catalog>
  <book id="b1">
    <title xml:lang="en">Frankenstein</title>
    <author>Mary Shelley</author>
    <year>1818</year>
    <subject>science</subject>
    <subject>monsters</subject>
  </book>
  <book id="b2">
    <title xml:lang="de">Kinder- und Hausmärchen</title>
    <author>Jacob Grimm</author>
    <author>Wilhelm Grimm</author>
    <year>1812</year>
  </book>
  <book id="b3">
    <title>Beowulf</title>
    <subject>monsters</subject>
  </book>
</catalog>
