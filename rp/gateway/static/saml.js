// Posts the SAML response, so that the person need not press the button.
"use strict";

document.forms[0].submit();
