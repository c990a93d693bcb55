openapi: 3.0.3
info:
  title: Hearsay
  version: "1"
  description: >-
    Queries to a Hearsay node. Nothing here changes the node. Later versions may add fields, so ignore those that you do
    not know.
servers:
  - url: http://127.0.0.1:5276
# Queries need the token when the node has one, as it must off loopback. On every route, so does a request that came
# through a proxy or is for a foreign host name.
security:
  - {}
  - token: []
  - tokenAsPassword: []
paths:
  /v1/score/{subject}:
    get:
      operationId: score
      summary: How far to trust one address
      parameters:
        - $ref: "#/components/parameters/Subject"
      responses:
        "200":
          description: The answer, for an unknown subject too.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Answer"}
        "400": {$ref: "#/components/responses/Refused"}
        "401": {$ref: "#/components/responses/NoToken"}
  /v1/scores:
    post:
      operationId: scores
      summary: How far to trust many addresses
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [subjects]
              properties:
                subjects:
                  type: array
                  maxItems: 10000
                  items: {type: string}
      responses:
        "200":
          description: One item for each subject, in the request's order. A bad address spoils no other.
          content:
            application/json:
              schema:
                type: object
                required: [scores]
                properties:
                  scores:
                    type: array
                    items:
                      oneOf:
                        - $ref: "#/components/schemas/Answer"
                        - $ref: "#/components/schemas/Error"
        "400": {$ref: "#/components/responses/Refused"}
        "401": {$ref: "#/components/responses/NoToken"}
        "413":
          description: There are over 10,000 subjects, or the body is over 1 MiB.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Error"}
  /v1/check:
    post:
      operationId: check
      summary: Whether to stop a stranger's message for its text. Nothing is recorded.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [text]
              properties:
                text: {type: string}
                from: {type: string, description: "The sender's address, since some senders are spared."}
      responses:
        "200":
          description: The verdict on the text. Any but accept stops it.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Checked"}
        "400": {$ref: "#/components/responses/Refused"}
        "401": {$ref: "#/components/responses/NoToken"}
        "413": {$ref: "#/components/responses/Refused"}
  /v1/standing/{subject}:
    get:
      operationId: standing
      summary: What an address may know about itself
      parameters:
        - $ref: "#/components/parameters/Subject"
      responses:
        "200":
          description: The answer, with the sorts of evidence behind it. It names no reporter.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Standing"}
        "400": {$ref: "#/components/responses/Refused"}
        "401": {$ref: "#/components/responses/NoToken"}
  /v1/blocked.txt:
    get:
      operationId: blocked
      summary: The blocked subjects that the node knows in clear
      parameters:
        - $ref: "#/components/parameters/IfNoneMatch"
      responses:
        "200": {$ref: "#/components/responses/TextList"}
        "304": {$ref: "#/components/responses/Unchanged"}
        "401": {$ref: "#/components/responses/NoToken"}
  /v1/limited.txt:
    get:
      operationId: limited
      summary: The limited subjects that the node knows in clear
      parameters:
        - $ref: "#/components/parameters/IfNoneMatch"
      responses:
        "200": {$ref: "#/components/responses/TextList"}
        "304": {$ref: "#/components/responses/Unchanged"}
        "401": {$ref: "#/components/responses/NoToken"}
  /.well-known/repute-template:
    get:
      operationId: reputeTemplate
      summary: The URI template for REPUTE queries (RFC 7072)
      security: [{}, {token: []}, {tokenAsPassword: []}]
      responses:
        "200":
          description: One template, with the variables application, subject and assertion.
          headers:
            Expires: {required: true, schema: {type: string}}
          content:
            text/plain:
              schema: {type: string}
        "401": {$ref: "#/components/responses/NoToken"}
  /v1/repute/{application}/{subject}/{assertion}:
    get:
      operationId: reputons
      summary: A subject's reputons (RFC 7071)
      parameters:
        - {name: application, in: path, required: true, schema: {type: string, enum: [xmpp]}}
        - $ref: "#/components/parameters/Subject"
        - name: assertion
          in: path
          required: true
          description: "`is-good` or `abusive`. Leave it empty for both."
          schema: {type: string}
      responses:
        "200":
          description: The reputons.
          headers:
            Expires: {required: true, schema: {type: string}}
          content:
            application/reputon+json:
              schema:
                type: object
                required: [application, reputons]
                properties:
                  application: {type: string}
                  reputons:
                    type: array
                    items: {$ref: "#/components/schemas/Reputon"}
        "400": {$ref: "#/components/responses/Refused"}
        "401": {$ref: "#/components/responses/NoToken"}
        "404":
          description: The application is not `xmpp`.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Error"}
  /healthz:
    get:
      operationId: health
      summary: Whether the node is well
      security: [{}, {token: []}, {tokenAsPassword: []}]
      responses:
        "200":
          description: It is.
          content:
            text/plain:
              schema: {type: string}
        "401": {$ref: "#/components/responses/NoToken"}
        "503":
          description: Its store is failing.
          content:
            text/plain:
              schema: {type: string}
  /metrics:
    get:
      operationId: metrics
      summary: Prometheus metrics
      responses:
        "200":
          description: The metrics. Hearsay's own start with `hearsay_`.
          content:
            text/plain:
              schema: {type: string}
        "401": {$ref: "#/components/responses/NoToken"}
components:
  securitySchemes:
    token: {type: http, scheme: bearer}
    tokenAsPassword: {type: http, scheme: basic}
  parameters:
    Subject:
      name: subject
      in: path
      required: true
      description: A JID, a domain, or `*.domain`, percent-encoded.
      schema: {type: string}
      example: eve@spam.example
    IfNoneMatch:
      name: If-None-Match
      in: header
      description: The ETag of the copy that the client has.
      schema: {type: string}
  responses:
    TextList:
      description: One address on each line, with no comments. The body is empty when nobody is listed.
      headers:
        ETag: {required: true, schema: {type: string}}
      content:
        text/plain:
          schema: {type: string}
    Unchanged:
      description: The client's copy is current.
    Refused:
      description: The address or the body cannot be read.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
    NoToken:
      description: The token is missing or wrong. The error says why the request needs one.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
  schemas:
    Verdict:
      type: string
      enum: [accept, limit, block]
    Answer:
      type: object
      required: [subject, score, verdict, known]
      properties:
        subject: {type: string, description: The canonical form.}
        score: {type: integer, minimum: -100, maximum: 100}
        verdict: {$ref: "#/components/schemas/Verdict"}
        known: {type: boolean, description: False when nothing at all speaks of the subject.}
        affiliation: {$ref: "#/components/schemas/Affiliation"}
        contact: {$ref: "#/components/schemas/Contact"}
        links:
          type: array
          items: {$ref: "#/components/schemas/Link"}
    Checked:
      type: object
      required: [verdict, why, fingerprints]
      properties:
        verdict: {$ref: "#/components/schemas/Verdict"}
        why: {type: string}
        fingerprints:
          type: array
          items:
            type: object
            required: [subject, score, verdict, known]
            properties:
              subject: {type: string, description: "A link:, site:, contact: or text: of the message."}
              score: {type: integer, minimum: -100, maximum: 100}
              verdict: {$ref: "#/components/schemas/Verdict"}
              known: {type: boolean}
              raters:
                description: "Of the text: fingerprints, which have much the same raters, only two list them."
                type: array
                items: {$ref: "#/components/schemas/Rater"}
        sender: {$ref: "#/components/schemas/Answer"}
    Rater:
      type: object
      required: [kind, rater, weight, opinion_share, report_share, effect]
      properties:
        kind: {type: string, description: "node, admin, import, subscription or reporter. More may be added."}
        rater: {type: string, description: A name for people. A private buddy has none.}
        id: {type: string, description: A node's ID.}
        weight: {type: number}
        opinion: {type: integer, minimum: -100, maximum: 100}
        points: {type: integer, minimum: 0, maximum: 100}
        reporters: {type: integer}
        expires: {type: string, format: date-time}
        opinion_share: {type: number}
        report_share: {type: number}
        effect: {type: number, description: How far the rater moved the score.}
    Affiliation:
      type: object
      description: What an account's own server says of it (XEP-0489).
      required: [type]
      properties:
        type: {type: string, enum: [anonymous, registered, member, admin]}
        since: {type: string, format: date-time}
        trust: {type: integer, minimum: 0, maximum: 100}
    Contact:
      type: object
      description: How often the subject's first contacts draw complaints. Each rater's counts are weighted.
      required: [score, requests, complaints]
      properties:
        score: {type: number, minimum: 0, maximum: 100}
        requests: {type: number}
        complaints: {type: number}
    Link:
      type: object
      description: Where a third party says more about an account. It does not change the score.
      required: [url, provider, expires]
      properties:
        url: {type: string}
        provider: {type: string, description: The ID of the node that signed the link.}
        name: {type: string, description: "The provider's domain, if it is in this node's trust web."}
        expires: {type: string, format: date-time}
    Standing:
      allOf:
        - $ref: "#/components/schemas/Answer"
        - type: object
          required: [rated_here]
          properties:
            categories:
              type: array
              description: The sorts of evidence against the subject, in words for people.
              items: {type: string}
            raters:
              type: array
              description: The domains of the other nodes that rate it badly.
              items: {type: string}
            rated_here: {type: boolean, description: True when this node itself holds something against it.}
            complaints: {type: integer, description: Those that other servers posted about one of this node's accounts.}
            assessment: {$ref: "#/components/schemas/Assessment"}
    Assessment:
      type: object
      description: The XEP-0275 points of one of this node's accounts, or of a domain that it assessed.
      required: [kind, score, criteria]
      properties:
        kind: {type: string, enum: [server, account]}
        score: {type: integer, minimum: -100, maximum: 100}
        criteria:
          type: array
          items:
            type: object
            required: [criterion, meaning, known, value, points]
            properties:
              criterion: {type: string}
              meaning: {type: string}
              known: {type: boolean}
              value: {type: string, description: "The words yes, no, none or unknown, a count, or scores with commas between them."}
              points: {type: integer}
              note: {type: string, description: "How the fact is known, or why it is not."}
    Reputon:
      type: object
      required: [rater, assertion, rated, rating, sample-size, generated, expires, xmpp-verdict]
      properties:
        rater: {type: string, description: The node's first domain.}
        assertion: {type: string}
        rated: {type: string}
        rating: {type: number, minimum: 0, maximum: 1}
        sample-size: {type: integer, minimum: 0, description: 0 when the node has nothing to say.}
        generated: {type: integer, description: Seconds since 1970.}
        expires: {type: integer, description: Seconds since 1970.}
        xmpp-verdict: {$ref: "#/components/schemas/Verdict"}
    Error:
      type: object
      required: [error]
      properties:
        subject: {type: string, description: "The address as it was sent, where one of many is bad."}
        error: {type: string}
