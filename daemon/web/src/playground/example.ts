// What the playground starts with. The people in it are made up.

import type { Sample } from "../api";

export interface Draft {
  program: string;
  /** Each with the name of the resource that it stands for. */
  documents: (Sample & { resource: string })[];
}

export function example(): Draft {
  const program = `declare namespace foaf "http://xmlns.com/foaf/0.1/"

GOAL
  iri(var Page, var Base) {
    foaf:name -> var Name,
    foaf:title -> var Role
  }
FROM
  in { resource { "staff", base var Base },
    desc li ((class ~= "vcard")) {{
      a ((href = var Page)) [ text var Name ],
      optional i [ text var Role ]
    }}
  }
END
`;
  const text = `<!doctype html>
<h1>Library staff</h1>
<ul>
  <li class="vcard"><a href="/ada">Ada Example</a> <i>Data librarian</i>
  <li class="vcard"><a href="/bo">Bo Sample</a>
  <li class="vacancy"><a href="/jobs">We are hiring</a>
</ul>
`;
  return { program, documents: [{ resource: "staff", address: "https://example.org/staff", text }] };
}
