"""Everything that knows an older format of the home. docs/upgrading.md says what each lacks.

Old files are never rewritten. They are upgraded in memory when they are opened, so the rest of the
code sees today's format alone.

- ``stage_files`` derives the arrays and tables that an older stage did not write.
- ``records`` fills in the fields that an older JSON record lacks.
- ``decisions`` infers the baseline budget and the experiment that an older history lacks.
- ``models`` loads a model of format 1.

The tar objects that format 1 kept on S3 lie below the level of files, in ``storage.tar_archives``.
"""
