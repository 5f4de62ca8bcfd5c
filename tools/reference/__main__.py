from tools.reference.pages import FOLDER, generated
from windcast.storage.atomic import write_text

for name, text in generated().items():
    write_text(FOLDER / name, text)
