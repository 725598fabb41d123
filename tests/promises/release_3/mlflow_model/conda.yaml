channels:
- conda-forge
dependencies:
- python=3.11.2
- pip<=23.0.1
- pip:
  - charset-normalizer==3.5.3
  - mlflow==3.18.2
  - numpy==2.4.6
  - pandas==3.1.2
  - pyarrow==26.0.1
  - pydantic==2.14.4
  - rich==15.0.0
  - scikit-learn==1.9.1
  - scipy==1.17.1
  - numba==0.68.1
name: mlflow-env
