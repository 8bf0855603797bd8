"""Small SBML files, written from pieces of text."""

import re

import libsbml


def write(folder, body, level=(3, 1), attributes=""):
    """Formulas in `body` stand between {{ and }}."""

    def mathml(match):
        return libsbml.writeMathMLToString(libsbml.parseL3Formula(match[1])).split("\n", 1)[1]

    space = "http://www.sbml.org/sbml/level{}/version{}".format(*level) + "/core" * (level[0] == 3)
    path = folder / "model.xml"
    path.write_text(
        f'<?xml version="1.0"?>\n<sbml xmlns="{space}" level="{level[0]}" version="{level[1]}">'
        f"<model {attributes}>{re.sub(r'{{(.*?)}}', mathml, body)}</model></sbml>"
    )
    return path


def parameters(**values):
    rows = (f'<parameter id="{k}" value="{v}" constant="false"/>' for k, v in values.items())
    return f"<listOfParameters>{''.join(rows)}</listOfParameters>"


def event(trigger, changes, delay=None, late=False, initial="true", persistent="true", rank=None):
    assignments = "".join(
        f'<eventAssignment variable="{k}">{{{{{v}}}}}</eventAssignment>' for k, v in changes.items()
    )
    return (
        f'<event id="e" useValuesFromTriggerTime="{str(not late).lower()}">'
        f'<trigger initialValue="{initial}" persistent="{persistent}">{{{{{trigger}}}}}</trigger>'
        + (f"<delay>{{{{{delay}}}}}</delay>" if delay else "")
        + (f"<priority>{{{{{rank}}}}}</priority>" if rank else "")
        + f"<listOfEventAssignments>{assignments}</listOfEventAssignments></event>"
    )


def reaction(name, law, source, target, local=""):
    return f"""<reaction id="{name}">
      <listOfReactants><speciesReference species="{source}" stoichiometry="1"/></listOfReactants>
      <listOfProducts><speciesReference species="{target}" stoichiometry="2"/></listOfProducts>
      <kineticLaw>{{{{{law}}}}}{local}</kineticLaw></reaction>"""


def clock(tmp_path, events="", rules="", **more):
    body = parameters(x=0, a=2, b=5, on=1, **more)
    body += f'<listOfRules><rateRule variable="x">{{{{1}}}}</rateRule>{rules}</listOfRules>'
    return write(tmp_path, body + (f"<listOfEvents>{events}</listOfEvents>" if events else ""))
