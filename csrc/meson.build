cc = meson.get_compiler('c')

# None of these reorders a sum or assumes that numbers are finite.
loop_args = cc.get_supported_arguments(
  '-fopenmp-simd', '-fno-math-errno', '-fno-trapping-math', '-ffp-contract=fast',
)

levels = {'baseline': ['-DVECTOR_BYTES=16']}
dispatch_args = []
if host_machine.cpu_family() == 'x86_64' and cc.has_multi_arguments('-mavx2', '-mfma')
  levels += {'avx2': ['-DVECTOR_BYTES=32', '-mavx2', '-mfma']}
  dispatch_args += '-DPS_HAVE_AVX2'
  avx512 = ['-mavx512f', '-mavx512vl', '-mavx512dq', '-mavx512bw', '-mfma', '-mprefer-vector-width=512']
  if get_option('emulate_avx512')
    levels += {'avx512': ['-DVECTOR_BYTES=64', '-mavx2', '-mfma', '-Wno-psabi']}
    dispatch_args += ['-DPS_HAVE_AVX512', '-DPS_EMULATE_AVX512']
  elif cc.has_multi_arguments(avx512)
    levels += {'avx512': ['-DVECTOR_BYTES=64'] + avx512}
    dispatch_args += '-DPS_HAVE_AVX512'
  endif
endif

tables = []
foreach level, level_args : levels
  foreach real : ['float', 'double']
    tables += static_library(
      f'@level@_@real@', 'loops/table.c',
      c_args: loop_args + level_args + [f'-DREAL=@real@', f'-DTABLE=ps_@level@_@real@'],
      gnu_symbol_visibility: 'hidden',
    )
  endforeach
endforeach

programme = static_library(
  'programme',
  'programme/admm.c', 'programme/judge.c', 'programme/ldl.c', 'programme/line_search.c', 'programme/newton.c',
  'programme/ordering.c', 'programme/rays.c', 'programme/scaling.c', 'programme/solver.c',
  'programme/symbolic.c', 'programme/system.c',
  c_args: loop_args,
  gnu_symbol_visibility: 'hidden',
)

# A sanitised build (-Db_sanitize=address,undefined) checks Cython's indices as well.
checked = get_option('b_sanitize').contains('address') ? 'True' : 'False'
directives = [
  'language_level=3', f'boundscheck=@checked@', f'initializedcheck=@checked@', 'wraparound=False',
  'cdivision=True',
]

py.extension_module(
  '_kernels', '_kernels.pyx', 'dispatch.c', 'threads.c',
  c_args: dispatch_args,
  cython_args: ['-X', ','.join(directives), '--module-name', 'proxsplit._kernels'],
  dependencies: [dependency('threads'), cc.find_library('m', required: false)],
  link_with: tables + [programme],
  install: true,
  subdir: 'proxsplit',
)
