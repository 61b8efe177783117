$schema: https://json-schema.org/draft/2020-12/schema
description: Settings of the pitfit workflow. config.yaml explains each and gives its default.
type: object
additionalProperties: false
properties:
  seed: &natural {type: integer, minimum: 0}
  dataset: &name {type: string, pattern: "^[A-Za-z0-9][A-Za-z0-9_.-]*$"}
  run: {anyOf: [*name, {type: "null"}]}
  pathvars: {type: object}  # Snakemake's own
  mirror: &optional {type: [string, "null"]}
  observations: *optional
  download:
    type: object
    additionalProperties: false
    properties:
      timeout: &positive {type: number, exclusiveMinimum: 0}
      attempts: &count {type: integer, minimum: 1}
      backoff: &size {type: number, minimum: 0}
  circuit: &circuit
    type: object
    additionalProperties: false
    properties:
      simulation:
        type: object
        additionalProperties: false
        properties: {r: *positive, gamma: *positive, step: *positive, samples: *count, spin_up: *natural, noise: *size}
      measured:
        type: object
        additionalProperties: false
        properties: {path: *optional, column: *optional, units: &text {type: string}, skip: *natural, every: *count}
        if: {properties: {path: *text}}
        then: {properties: {column: *text}}
      model:
        type: object
        additionalProperties: false
        properties: {samples: *count, delays: *count, lag: *count, centres: *count}
      ensembles:
        type: object
        additionalProperties: false
        properties:
          climatology_points: *count
          dressing_states: *count
          states: *count
          separation: *count
          members: *count
          steps: *count
          perturbation: {anyOf: [*positive, {const: auto}]}
      training_sizes: &counts {type: array, items: *count, minItems: 1, uniqueItems: true}
      shown_size: *count
      binning: &binning
        type: object
        additionalProperties: false
        properties: {bins: &rule {enum: [equal-count, equal-width]}, per_bin: *count}
      thinning: {anyOf: [*count, {const: auto}]}
  enso:
    type: object
    additionalProperties: false
    properties:
      leads: *counts
      bma:
        type: object
        additionalProperties: false
        properties: {min_sd: *positive, max_iterations: *count}
      thinning:
        type: object
        additionalProperties: false
        properties: {factor: *count, offset: *natural}
      gap: *natural
      binning: *binning
      sensitivity:
        type: object
        additionalProperties: false
        properties: {rules: {type: array, items: *rule, minItems: 1}, factors: *counts}
      windows:
        type: object
        additionalProperties: false
        properties: {months_apart: *count}
      shown:
        type: object
        additionalProperties: false
        properties: {base_leads: *counts, recalibrated_leads: *counts, game_lead: *count}
  appendix:
    type: object
    additionalProperties: false
    properties: {largest_count: {type: integer, minimum: 3}}
  compare:
    type: object
    additionalProperties: false
    properties:
      methods:
        type: array
        items: {enum: [probit-gp, gpme, histogram, kde, isotonic, beta, adjusted]}
        minItems: 1
        uniqueItems: true
      repeats: *count
      archives:
        type: array
        minItems: 1
        items:
          type: object
          additionalProperties: false
          required: [size, correlation, thin]
          properties: {size: *count, correlation: {type: number, minimum: 0, exclusiveMaximum: 1}, thin: *count}
  observation_sources:
    type: object
    additionalProperties:
      type: object
      additionalProperties: false
      required: [label, format, quantity, file]
      oneOf: &url_or_path [{required: [url]}, {required: [path]}]
      properties:
        <<: &file
          file: *name
          url: &url {type: string, pattern: "^https?://"}
          path: *text
          sha256: {type: string, pattern: "^[0-9a-fA-F]{64}$"}
          md5: {type: string, pattern: "^[0-9a-fA-F]{32}$"}
          login:
            type: object
            additionalProperties: false
            required: [origin, cookie, key_file]
            properties: {origin: *text, cookie: *text, key_file: *text}
        label: *text
        format: {enum: [netcdf, csv, sstoi]}
        missing: {type: array, items: {type: number}}
        variable: *text
        time: *text
        quantity: &quantity {enum: [temperature, anomaly, other]}
      if: {properties: {format: {enum: [netcdf, csv]}}}
      then: {required: [variable, time]}
  measured:
    type: object
    additionalProperties: false
    properties:
      circuit: *circuit
      recordings:
        type: object
        propertyNames: *name
        additionalProperties:
          type: object
          additionalProperties: false
          required: [label, column, units, file]
          oneOf: *url_or_path
          properties: {<<: *file, label: *text, column: *count, units: *text}
  real:
    type: object
    additionalProperties: false
    properties: {datasets: {type: array, items: *name}}
  replicates:
    type: object
    additionalProperties: false
    properties: {seeds: *count}
  datasets:
    type: object
    propertyNames: *name
    additionalProperties:
      type: object
      additionalProperties: false
      required: [label, starts, split]
      if: {not: {anyOf: [{required: [simulated]}, {required: [plume]}]}}
      then: {required: [hindcasts, layout, observations]}
      dependentSchemas:
        plume: {properties: {hindcasts: false, layout: false, simulated: false}}
      properties:
        label: *text
        name: *text
        units: *text
        starts: {type: array, items: {type: string, pattern: '^\d{4}-(0[1-9]|1[0-2])$'}, minItems: 2, maxItems: 2}
        split:
          type: object
          additionalProperties: false
          required: [bma, recalibration]
          properties: {bma: *count, recalibration: *count}
        leads: *counts
        plume:
          type: object
          additionalProperties: false
          required: [models, file]
          anyOf: [{required: [url]}, {required: [own_copy], properties: {own_copy: *text}}]
          properties:
            models: {type: array, minItems: 1, uniqueItems: true, items: {anyOf: [*text, {type: array, items: *text, minItems: 1}]}}
            own_copy: *optional
            file: *name
            url: *url
            sha256: {type: string, pattern: "^[0-9a-fA-F]{64}$"}
        observations: *text
        anomaly_base: {type: array, items: *count, minItems: 2, maxItems: 2}
        detrended: {type: boolean}
        server: *url
        layout:
          type: object
          additionalProperties: false
          required: [variable, start, lead, member, start_month, quantity]
          properties:
            variable: *text
            start: *text
            lead: *text
            member: *text
            model: *text
            latitude: *text
            longitude: *text
            start_month: &number {type: number}
            quantity: *quantity
        hindcasts:
          type: array
          minItems: 1
          items:
            type: object
            additionalProperties: false
            required: [file]
            oneOf: [{required: [url]}, {required: [path]}, {required: [streams]}]
            properties:
              <<: *file
              streams: {type: array, items: *text, minItems: 1}
              model: *text
              models: {type: array, items: *text, minItems: 1}
        simulated:
          type: object
          additionalProperties: false
          required: [world, initial_heat, models]
          properties:
            initial_heat: *number
            world:
              <<: &physics
                type: object
                additionalProperties: false
                properties: {period: *positive, damping: *positive, seasonality: *size, asymmetry: *number, noise: *size}
              required: [period, damping, seasonality, asymmetry, noise]
            models:
              type: object
              additionalProperties:
                type: object
                additionalProperties: false
                required: [members, drift, analysis_error, physics]
                properties: {members: *count, drift: *number, analysis_error: *size, physics: *physics}
